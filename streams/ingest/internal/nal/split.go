// Package nal reads as much of H.264 and H.265 as it takes to tell what depends
// on a picture. Unlike a decoder, it accepts any number and size of units.
package nal

import (
	"bytes"
	"encoding/binary"
	"errors"
)

// StartCode comes before each unit in the byte stream format of Annex B.
var StartCode = []byte{0, 0, 1}

var errShort = errors.New("a unit of video is cut short")

// SplitAnnexB returns the units between start codes.
func SplitAnnexB(data []byte) [][]byte {
	var units [][]byte
	_, data, more := bytes.Cut(data, StartCode)
	for more {
		var unit []byte
		unit, data, more = bytes.Cut(data, StartCode)
		if unit = bytes.TrimRight(unit, "\x00"); len(unit) > 0 {
			units = append(units, unit)
		}
	}
	return units
}

// SplitSized returns the units of a sample that puts a length of the given
// size before each. Some muxers write start codes there regardless.
func SplitSized(data []byte, lengthSize int) ([][]byte, error) {
	var units [][]byte
	for rest := data; len(rest) >= lengthSize; {
		var size uint64
		for _, b := range rest[:lengthSize] {
			size = size<<8 | uint64(b)
		}
		if rest = rest[lengthSize:]; size > uint64(len(rest)) {
			if hasStartCode(data) {
				return SplitAnnexB(data), nil
			}
			return nil, errShort
		}
		if size > 0 {
			units = append(units, rest[:size])
		}
		rest = rest[size:]
	}
	return units, nil
}

func hasStartCode(data []byte) bool {
	return bytes.HasPrefix(data, StartCode) || bytes.HasPrefix(data, []byte{0, 0, 0, 1})
}

// Join puts a 4-byte length before each unit, as frames carry them.
func Join(units [][]byte) []byte {
	size := 0
	for _, unit := range units {
		size += 4 + len(unit)
	}
	data := make([]byte, 0, size)
	for _, unit := range units {
		data = append(binary.BigEndian.AppendUint32(data, uint32(len(unit))), unit...)
	}
	return data
}

// Config is a decoder configuration record of ISO 14496-15: avcC or hvcC.
type Config struct {
	LengthSize int
	Params     [][]byte
}

// ParseConfig reads what there is of a record. An empty or broken one is no
// error, since the parameters may yet come with the pictures.
func ParseConfig(syntax Syntax, record []byte) Config {
	c := Config{LengthSize: 4}
	switch {
	case hasStartCode(record):
		c.Params = SplitAnnexB(record)
	case syntax == H264 && len(record) > 5:
		c.LengthSize = int(record[4]&3) + 1
		if rest := c.read(record[6:], int(record[5]&31)); len(rest) > 0 {
			c.read(rest[1:], int(rest[0]))
		}
	case syntax == H265 && len(record) > 22:
		c.LengthSize = int(record[21]&3) + 1
		for rest := record[23:]; len(rest) > 3; {
			rest = c.read(rest[3:], int(binary.BigEndian.Uint16(rest[1:])))
		}
	}
	return c
}

func (c *Config) read(data []byte, count int) (rest []byte) {
	for range count {
		if len(data) < 2 {
			return nil
		}
		end := 2 + int(binary.BigEndian.Uint16(data))
		if end > len(data) {
			return nil
		}
		c.Params, data = append(c.Params, data[2:end]), data[end:]
	}
	return data
}
