package wire

import (
	"bufio"
	"encoding/binary"
	"io"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// AppendFrame adds m to b as it travels on a stream: behind its length.
func (c *Codec) AppendFrame(b []byte, m mesh.Message) []byte {
	start := len(b)
	b = c.Append(append(b, 0, 0), m)
	binary.BigEndian.PutUint16(b[start:], uint16(len(b)-start-2))
	return b
}

// ReadFrame reads the next message on a stream, for [Codec.Decode].
func ReadFrame(r *bufio.Reader) ([]byte, error) {
	length, err := r.Peek(2)
	if err != nil {
		return nil, err
	}
	size := int(binary.BigEndian.Uint16(length))
	if size > MaxMessage {
		return nil, ErrMalformed
	}
	b := make([]byte, len(length)+size)
	_, err = io.ReadFull(r, b)
	return b[len(length):], err
}
