// Package codec is what the project knows of video and sound bitstreams: how
// they are framed and configured, and what depends on a picture. It decodes
// no picture and does no I/O. Sources and outputs share it.
package codec

import (
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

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
	switch c {
	case streams.JPEG, streams.JPEGResidual:
		return fmt.Errorf("%s cannot carry MJPEG; play the stream's .mjpeg address, or publish it with --reencode", container)
	case streams.H264, streams.H265, streams.AV1:
		return fmt.Errorf("%s cannot carry %v; save the stream as .mp4, or play its .mp4 address or its page", container, c)
	}
	return fmt.Errorf("%s cannot carry %v; a newer version may play this stream", container, c)
}

// TableChecksum ends a table of MPEG-TS. It is CRC-32/MPEG-2, whose bit order
// hash/crc32 does not offer.
func TableChecksum(b []byte) uint32 {
	crc := ^uint32(0)
	for _, octet := range b {
		crc ^= uint32(octet) << 24
		for range 8 {
			crc = crc<<1 ^ 0x04c11db7*(crc>>31)
		}
	}
	return crc
}

// parse runs a library's parser on a publisher's bytes, which may be hostile,
// and turns a panic into an error.
func parse(into interface{ Unmarshal([]byte) error }, unit []byte) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("malformed: %v", cause)
		}
	}()
	return into.Unmarshal(unit)
}
