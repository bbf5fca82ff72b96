package index

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/vantage-p2p/vantage/streams"
)

// A key is one of these tables and a number.
const (
	blocksTable  = 'b' // by first position
	summaryTable = 's' // one entry
	seekTable    = 't' // by stream time
)

// maxValue is far above the largest summary.
const maxValue = 4 << 20

// Segment numbers one of a recording's files. Its main file is 0.
type Segment uint64

// Summary is what a recording held when its main file had Size, and its other
// files the sizes in Segments.
type Summary struct {
	Size     int64
	Segments map[Segment]int64 `json:",omitempty"`
	// Start is where the recording begins. Nothing before it is indexed.
	Start                 SeekPoint `json:",omitzero"`
	Descriptor, End, Note []byte
	Extent                uint64
	Length                time.Duration
	// Blocks counts the blocks table, so that lost entries are noticed.
	Blocks int
}

// Block says that the record at Offset holds the positions from From up to To.
type Block struct {
	From, To uint64
	Segment  Segment
	Offset   int64
}

// SeekPoint is a frame at which playing can start.
type SeekPoint struct {
	Time     time.Duration
	Position uint64
}

// Change adds a block with its seek points, or drops a damaged one.
type Change struct {
	Block
	SeekPoints []SeekPoint
	Drop       bool
}

// Commit applies changes in order, and replaces the summary, all or nothing. It
// deletes the blocks before the summary's start, and returns how many there were.
func (x *Index) Commit(id streams.ID, summary Summary, changes []Change) (trimmed int, err error) {
	err = x.update(func(tx *bolt.Tx) error {
		bucket, err := tx.CreateBucketIfNotExists(id[:])
		if err != nil {
			return err
		}
		bucket.FillPercent = 0.9 // keys mostly come in rising order
		for _, c := range changes {
			if err := c.apply(bucket); err != nil {
				return err
			}
		}
		if trimmed, err = trim(bucket, summary.Start.Position); err != nil {
			return err
		}
		summary.Blocks -= trimmed
		encoded, err := json.Marshal(summary)
		if err != nil {
			return err
		}
		return put(bucket, key(summaryTable, 0), encoded)
	})
	return trimmed, err
}

// trim deletes the seek points and the blocks that lie before a position.
func trim(bucket *bolt.Bucket, start uint64) (blocks int, err error) {
	if _, err := deleteBelow(bucket, seekTable, start); err != nil {
		return 0, err
	}
	return deleteBelow(bucket, blocksTable, start+1)
}

// deleteBelow deletes a table's first entries, while their values begin with a number below limit.
func deleteBelow(bucket *bolt.Bucket, table byte, limit uint64) (int, error) {
	var keys [][]byte
	c := bucket.Cursor()
	for k, stored := c.Seek(key(table, 0)); len(k) > 0 && k[0] == table; k, stored = c.Next() {
		value, err := unwrap(k, stored)
		if err != nil {
			return 0, err
		}
		if binary.BigEndian.Uint64(value) >= limit {
			break
		}
		keys = append(keys, bytes.Clone(k))
	}
	for _, k := range keys {
		if err := bucket.Delete(k); err != nil {
			return 0, err
		}
	}
	return len(keys), nil
}

func (c Change) apply(bucket *bolt.Bucket) error {
	if c.Drop {
		return bucket.Delete(key(blocksTable, c.From))
	}
	for _, p := range c.SeekPoints {
		if err := put(bucket, key(seekTable, uint64(p.Time)), binary.BigEndian.AppendUint64(nil, p.Position)); err != nil {
			return err
		}
	}
	value := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, c.To), uint64(c.Offset))
	if c.Segment != 0 {
		value = binary.BigEndian.AppendUint64(value, uint64(c.Segment))
	}
	return put(bucket, key(blocksTable, c.From), value)
}

// Load checks every entry of a recording, and visits its blocks in order. The
// summary of an unknown recording is zero.
func (x *Index) Load(id streams.ID, visit func(Block)) (summary Summary, err error) {
	blocks := 0
	err = x.view(id, func(c *bolt.Cursor) error {
		for k, stored := c.First(); k != nil; k, stored = c.Next() {
			value, err := unwrap(k, stored)
			switch {
			case err != nil:
				return err
			case k[0] == blocksTable:
				blocks++
				visit(parseBlock(k, value))
			case k[0] == summaryTable && json.Unmarshal(value, &summary) != nil:
				return ErrUnsound
			}
		}
		if blocks != summary.Blocks {
			return ErrUnsound
		}
		return nil
	})
	return summary, err
}

func parseBlock(k, value []byte) Block {
	b := Block{From: binary.BigEndian.Uint64(k[1:]), To: binary.BigEndian.Uint64(value), Offset: int64(binary.BigEndian.Uint64(value[8:]))}
	if len(value) > 16 {
		b.Segment = Segment(binary.BigEndian.Uint64(value[16:]))
	}
	return b
}

// BlockAt returns the block that holds a position that is known to be held.
func (x *Index) BlockAt(id streams.ID, position uint64) (block Block, err error) {
	err = x.view(id, func(c *bolt.Cursor) error {
		k, stored := floor(c, blocksTable, position)
		value, err := unwrap(k, stored)
		if err == nil {
			block = parseBlock(k, value)
		}
		return err
	})
	if err == nil && position >= block.To {
		err = ErrUnsound
	}
	return block, err
}

// SeekPoints visits seek points in order of time until visit returns false,
// starting with the last at or before from.
func (x *Index) SeekPoints(id streams.ID, from time.Duration, visit func(SeekPoint) bool) error {
	return x.view(id, func(c *bolt.Cursor) error {
		k, stored := floor(c, seekTable, uint64(from))
		if k == nil {
			k, stored = c.Seek(key(seekTable, 0))
		}
		for ; k != nil; k, stored = c.Next() {
			value, err := unwrap(k, stored)
			if err != nil {
				return err
			}
			if !visit(SeekPoint{Time: time.Duration(binary.BigEndian.Uint64(k[1:])), Position: binary.BigEndian.Uint64(value)}) {
				break
			}
		}
		return nil
	})
}
