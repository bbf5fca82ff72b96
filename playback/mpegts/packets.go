package mpegts

import "encoding/binary"

const (
	packetSize  = 188
	payloadSize = packetSize - 4

	flagDiscontinuity = 0x80
	flagRandomAccess  = 0x40
	flagClock         = 0x10
)

// channel is one packet identifier, with its continuity counter.
type channel struct {
	pid     uint16
	counter byte
	used    bool
}

// appendPackets cuts a unit into transport packets. The first carries fields,
// which are an adaptation field's flags and what they announce.
func (c *channel) appendPackets(b, fields, unit []byte) []byte {
	const unitStart, hasFields, hasPayload = 0x4000, 0x20, 0x10
	for start := uint16(unitStart); len(unit) > 0; start, fields = 0, nil {
		room := payloadSize
		if len(fields) > 0 {
			room -= 1 + len(fields)
		}
		n := min(room, len(unit))
		b = binary.BigEndian.AppendUint16(append(b, 0x47), start|c.pid)
		if n == payloadSize {
			b = append(b, hasPayload|c.counter)
		} else {
			b = appendAdaptation(append(b, hasFields|hasPayload|c.counter), fields, payloadSize-n-1)
		}
		b, unit = append(b, unit[:n]...), unit[n:]
		c.counter, c.used = (c.counter+1)%16, true
	}
	return b
}

// appendClock writes a packet that holds only the program's clock.
func (c *channel) appendClock(b []byte, clock int64) []byte {
	const hasFields = 0x20
	b = binary.BigEndian.AppendUint16(append(b, 0x47), c.pid)
	b = append(b, hasFields|(c.counter+15)%16) // without payload the counter stands still
	return appendAdaptation(b, appendClockField([]byte{flagClock}, clock), payloadSize-1)
}

func appendAdaptation(b, fields []byte, size int) []byte {
	if len(fields) == 0 && size > 0 {
		fields = []byte{0}
	}
	b = append(append(b, byte(size)), fields...)
	for range size - len(fields) {
		b = append(b, 0xff)
	}
	return b
}

func appendClockField(b []byte, clock int64) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(clock>>1)), byte(clock<<7)|0x7e, 0)
}

// appendPESHeader starts a unit. Its length stays open until closePES.
func appendPESHeader(b []byte, streamID byte, pts, dts int64) []byte {
	const aligned, hasPTS, hasDTS = 0x84, 0x80, 0x40
	b = append(b, 0, 0, 1, streamID, 0, 0, aligned)
	if pts == dts {
		return appendTimestamp(append(b, hasPTS, 5), 2, pts)
	}
	return appendTimestamp(appendTimestamp(append(b, hasPTS|hasDTS, 10), 3, pts), 1, dts)
}

// closePES states the unit's length where it fits, which lets a player pass the
// frame on without waiting for the next.
func closePES(unit []byte) []byte {
	if size := len(unit) - 6; size <= 0xffff {
		binary.BigEndian.PutUint16(unit[4:], uint16(size))
	}
	return unit
}

// appendTimestamp writes the low 33 bits of t, which wrap as players expect.
func appendTimestamp(b []byte, prefix byte, t int64) []byte {
	return append(b, prefix<<4|byte(t>>29)&0x0e|1, byte(t>>22), byte(t>>14)|1, byte(t>>7), byte(t<<1)|1)
}
