// Package sound cuts what containers hold of AAC, MP3 and Opus into packets, and
// makes AAC of G.711.
package sound

import (
	"bytes"
	"slices"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
)

// Packet is one unit of sound, and what it takes to decode it.
type Packet struct {
	Config, Data []byte
	Duration     time.Duration
}

// Splitter reads one packet from the start of data, and says how many bytes it
// took. It takes none when it needs more, and may take some and give no Data.
type Splitter interface {
	Split(data []byte) (p Packet, size int)
}

var aacRates = [16]int{96000, 88200, 64000, 48000, 44100, 32000, 24000, 22050, 16000, 12000, 11025, 8000, 7350}

func samples(n, rate int) time.Duration { return time.Duration(n) * time.Second / time.Duration(rate) }

// AACDuration is the length of an access unit under an AudioSpecificConfig, or
// zero if that is not one. HE-AAC doubles both the samples and the rate.
func AACDuration(config []byte) time.Duration {
	r := bitReader{data: config}
	objectType := r.read(5)
	if objectType == 31 {
		r.read(6)
	}
	index := r.read(4)
	rate := aacRates[index]
	if index == 15 {
		rate = r.read(24)
	}
	if r.read(4); r.short || objectType == 0 || rate == 0 {
		return 0
	}
	return samples(1024, rate)
}

// AACConfig makes the AudioSpecificConfig of AAC-LC, for sources that give only
// a rate and up to six channels. For any other it returns nil.
func AACConfig(rate, channels int) []byte {
	const lowComplexity = 2
	index := slices.Index(aacRates[:], rate)
	if rate == 0 || index < 0 || channels < 1 || channels > 6 {
		return nil
	}
	return []byte{byte(lowComplexity<<3 | index>>1), byte(index<<7 | channels<<3)}
}

// ADTS splits AAC that has a header on each access unit.
type ADTS struct {
	// layout is the last program config element. Encoders send it once, so it
	// moves to the config, where a viewer who joins late finds it.
	layout []byte
}

// IsADTS reports whether data starts with an ADTS header.
func IsADTS(data []byte) bool { return len(data) > 1 && data[0] == 0xff && data[1]&0xf6 == 0xf0 }

// Split implements [Splitter].
func (a *ADTS) Split(data []byte) (Packet, int) {
	if len(data) < 7 {
		return Packet{}, 0
	}
	profile, index, channels := data[2]>>6, data[2]>>2&15, data[2]&1<<2|data[3]>>6
	header, size := 9-2*int(data[1]&1), int(data[3]&3)<<11|int(data[4])<<3|int(data[5]>>5)
	if !IsADTS(data) || aacRates[index] == 0 || size <= header {
		return Packet{}, 1
	}
	if size > len(data) {
		return Packet{}, 0
	}
	p := Packet{
		Config: []byte{(profile+1)<<3 | index>>1, index<<7 | channels<<3},
		Data:   data[header:size], Duration: samples(1024*(1+int(data[6]&3)), aacRates[index]),
	}
	if channels == 0 {
		if layout, rest, ok := cutLayout(p.Data); ok {
			a.layout, p.Data = layout, rest
		}
		if p.Config = append(p.Config, a.layout...); a.layout == nil {
			p.Data = nil
		}
	}
	return p, size
}

// cutLayout takes a program config element (ISO 14496-3, table 4.2) off the
// front of an access unit, and aligns it as an AudioSpecificConfig holds it.
func cutLayout(unit []byte) (layout, rest []byte, ok bool) {
	const programConfigElement = 5
	r := bitReader{data: unit}
	if r.read(3) != programConfigElement {
		return nil, nil, false
	}
	start := r.pos
	r.read(10)
	tagBits := 5*(r.read(4)+r.read(4)+r.read(4)) + 4*(r.read(2)+r.read(3)) + 5*r.read(4)
	for _, mixdownBits := range []int{4, 4, 3} {
		if r.read(1) == 1 {
			r.read(mixdownBits)
		}
	}
	end := r.pos + tagBits
	comment := (end + 7) / 8
	if r.short || comment >= len(unit) || comment+1+int(unit[comment]) >= len(unit) {
		return nil, nil, false
	}
	layout = make([]byte, (end-start+7)/8+1) // the last byte is an empty comment
	r.pos = start
	for i := range end - start {
		layout[i/8] |= byte(r.read(1)) << (7 - i%8)
	}
	return layout, bytes.Clone(unit[comment+1+int(unit[comment]):]), true
}

type bitReader struct {
	data  []byte
	pos   int
	short bool
}

func (r *bitReader) read(n int) int {
	v, err := bits.ReadBits(r.data, &r.pos, n)
	r.short = r.short || err != nil
	return int(v)
}
