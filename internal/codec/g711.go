package codec

import (
	"encoding/binary"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/g711"
)

// G711 describes the telephone sound that most IP cameras send.
type G711 struct {
	MuLaw          bool
	Rate, Channels int
}

// decode returns 16-bit samples, big-endian.
func (g G711) decode(data []byte) []byte {
	if g.MuLaw {
		var pcm g711.Mulaw
		pcm.Unmarshal(data)
		return pcm
	}
	var pcm g711.Alaw
	pcm.Unmarshal(data)
	return pcm
}

// G711Converter turns G.711 into mono AAC. Browsers and MPEG-TS take no G.711, and
// every output and every release of the node plays AAC.
type G711Converter struct {
	Format G711

	encoder *aacEncoder
	waiting []float64
}

// NewG711Converter returns nil for a rate that AAC lacks, or for no channels.
func NewG711Converter(format G711) *G711Converter {
	encoder := newAACEncoder(format.Rate)
	if encoder == nil || format.Channels < 1 {
		return nil
	}
	return &G711Converter{Format: format, encoder: encoder}
}

// Convert takes sound that starts at the given time. It returns the packets that
// this completes, and the time of the first.
func (c *G711Converter) Convert(at time.Duration, data []byte) (packets []Packet, first time.Duration) {
	// A packet overlaps the one before, so it plays the block before its own.
	block := c.encoder.block
	first = at - samples(len(c.waiting)+block, c.Format.Rate)
	for pcm, size := c.Format.decode(data), 2*c.Format.Channels; len(pcm) >= size; pcm = pcm[size:] {
		var sum float64
		for i := 0; i < size; i += 2 {
			sum += float64(int16(binary.BigEndian.Uint16(pcm[i:])))
		}
		if c.waiting = append(c.waiting, sum/float64(c.Format.Channels)); len(c.waiting) == block {
			packets = append(packets, Packet{Config: c.encoder.config, Data: c.encoder.encode(c.waiting), Duration: samples(block, c.Format.Rate)})
			c.waiting = c.waiting[:0]
		}
	}
	return packets, first
}
