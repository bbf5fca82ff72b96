package codec

import "bytes"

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
	if !IsADTS(data) || int(index) >= len(aacRates) || size <= header {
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

// cutLayout takes a program config element off the front of an access unit, and
// aligns it as an AudioSpecificConfig holds it.
func cutLayout(unit []byte) (layout, rest []byte, ok bool) {
	c := bitCopier{in: unit}
	if c.take(3) != layoutElement {
		return nil, nil, false
	}
	c.copyLayout()
	c.skip(-c.read & 7)
	if c.skip(8 * c.take(8)); c.err != nil || c.read/8 >= len(unit) { // its comment
		return nil, nil, false
	}
	return c.out, bytes.Clone(unit[c.read/8:]), true
}
