// Package codec reads from frames what containers need to know of them.
package codec

import (
	"encoding/binary"
	"fmt"
	"iter"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Role is what a NAL unit is for, in H.264 and H.265 alike.
type Role uint8

// The roles that containers tell apart.
const (
	Other Role = iota
	Slice
	Delimiter
	VPS
	SPS
	PPS
)

const lengthSize = 4

var (
	h264Roles = [32]Role{1: Slice, 2: Slice, 3: Slice, 4: Slice, 5: Slice, 7: SPS, 8: PPS, 9: Delimiter}
	h265Roles = [64]Role{32: VPS, 33: SPS, 34: PPS, 35: Delimiter}
)

// RoleOf tells what a NAL unit is for.
func RoleOf(c streams.Codec, unit []byte) Role {
	switch {
	case len(unit) == 0:
		return Other
	case c == streams.H264:
		return h264Roles[unit[0]&0x1f]
	case h265Type(unit) < 32:
		return Slice
	}
	return h265Roles[h265Type(unit)]
}

func h265Type(unit []byte) byte { return unit[0] >> 1 & 0x3f }

// Units yields the NAL units of a frame's data, up to any that is cut off.
func Units(data []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for rest := data; len(rest) > lengthSize; {
			size := binary.BigEndian.Uint32(rest)
			if rest = rest[lengthSize:]; uint64(size) > uint64(len(rest)) || size > 0 && !yield(rest[:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

// AppendUnit appends a NAL unit behind its length.
func AppendUnit(b, unit []byte) []byte {
	return append(binary.BigEndian.AppendUint32(b, uint32(len(unit))), unit...)
}

// ParamsWith returns the parameter sets of an entry frame that have one role.
func ParamsWith(entry streams.Frame, role Role) [][]byte {
	return slices.DeleteFunc(slices.Clone(entry.Params), func(unit []byte) bool { return RoleOf(entry.Codec, unit) != role })
}

// Ticks converts a time to a clock of the given rate, to the nearest tick.
func Ticks(d time.Duration, rate int) int64 {
	seconds, rest := int64(d/time.Second), int64(d%time.Second)
	if rest < 0 {
		seconds, rest = seconds-1, rest+int64(time.Second)
	}
	return seconds*int64(rate) + (rest*int64(rate)+int64(time.Second)/2)/int64(time.Second)
}

// Unsupported is the error of a container that cannot hold a codec.
func Unsupported(c streams.Codec, container string) error {
	if c == streams.JPEG || c == streams.JPEGResidual {
		return fmt.Errorf("%s cannot carry MJPEG; play the stream's .mjpeg address, or publish it with --reencode", container)
	}
	return fmt.Errorf("%s cannot carry %v; a newer version may play this stream", container, c)
}

// Parse runs a library's parser on a publisher's bytes, which may be hostile,
// and turns a panic into an error.
func Parse(into interface{ Unmarshal([]byte) error }, unit []byte) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("malformed: %v", cause)
		}
	}()
	return into.Unmarshal(unit)
}
