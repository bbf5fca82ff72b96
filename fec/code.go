package fec

import (
	"fmt"

	"github.com/klauspost/reedsolomon"
)

// maxShards is the size of the field.
const maxShards = 256

// Code is a systematic Reed–Solomon code. It is safe for concurrent use.
//
// A message is padded with zeros and cut into the data shards, numbered from
// zero. At each offset, shard i holds the value at i of the polynomial of least
// degree through the data shards, over GF(2⁸) modulo x⁸+x⁴+x³+x²+1.
type Code struct {
	data, total int
	encoder     reedsolomon.Encoder
}

// NewCode returns the code that makes total shards, of which any data suffice.
func NewCode(data, total int) (*Code, error) {
	if data < 1 || total <= data || total > maxShards {
		return nil, fmt.Errorf("fec: no code needs %d of %d shards: 0 < data < total ≤ %d must hold", data, total, maxShards)
	}
	// The cache would grow with every pattern of loss that a peer can think of.
	encoder, err := reedsolomon.New(data, total-data, reedsolomon.WithInversionCache(false), reedsolomon.WithMaxGoroutines(1))
	if err != nil {
		return nil, fmt.Errorf("fec: %w", err)
	}
	return &Code{data: data, total: total, encoder: encoder}, nil
}

// ShardSize is the length of each shard of a message of the given size.
func (c *Code) ShardSize(size int) int { return max(1, (size+c.data-1)/c.data) }

// Shard computes one shard of a message, so that repair costs nothing until it
// is needed. It panics if the code has no shard of that index.
func (c *Code) Shard(message []byte, index int) []byte {
	size := c.ShardSize(len(message))
	if index < c.data {
		shard := make([]byte, size)
		copy(shard, message[min(index*size, len(message)):])
		return shard
	}
	padded := make([]byte, c.data*size)
	copy(padded, message)
	shards, wanted := make([][]byte, c.total), make([]bool, c.total)
	for i := range c.data {
		shards[i] = padded[i*size:][:size]
	}
	wanted[index] = true
	if err := c.encoder.ReconstructSome(shards, wanted); err != nil {
		panic(err) // it has all the data shards, and they are of one size
	}
	return shards[index]
}

// Join returns the message of the given size, from shards by their index. It
// accepts any input and changes none.
func (c *Code) Join(shards map[int][]byte, size int) ([]byte, error) {
	if len(shards) < c.data {
		return nil, fmt.Errorf("fec: %d shards are too few: %d are needed", len(shards), c.data)
	}
	for i, shard := range shards {
		if i < 0 || i >= c.total || len(shard) != c.ShardSize(size) || size < 0 || size > c.data*len(shard) {
			return nil, errMismatch
		}
	}
	message := make([]byte, 0, c.data*c.ShardSize(size))
	for i := range c.data {
		if shards[i] == nil {
			return c.repair(shards, message[:0], size)
		}
		message = append(message, shards[i]...)
	}
	return message[:size], nil
}

// repair is Join for shards among which a data shard is missing.
func (c *Code) repair(shards map[int][]byte, message []byte, size int) ([]byte, error) {
	all := make([][]byte, c.total)
	for i, shard := range shards {
		all[i] = shard
	}
	if err := c.encoder.ReconstructData(all); err != nil {
		return nil, fmt.Errorf("fec: %w", err)
	}
	for _, shard := range all[:c.data] {
		message = append(message, shard...)
	}
	return message[:size], nil
}
