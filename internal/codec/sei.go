package codec

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"

	"github.com/vantage-p2p/vantage/streams"
)

// Payload types of supplemental enhancement information.
const (
	seiRegistered    = 4
	seiUnregistered  = 5
	seiRecoveryPoint = 6
)

// seiForDisplay lists the messages that say how to decode or show a picture.
// Camcorders and drones write their position into others, so no other is kept.
var seiForDisplay = map[int]bool{
	0: true, 1: true, 129: true, // buffering, picture timing, active parameter sets
	seiRecoveryPoint: true,
	19:               true, // film grain
	45:               true, // stereo packing
	47:               true, // orientation
	132:              true, // picture hash
	137:              true, // mastering display
	144:              true, // light level
	147:              true, // transfer characteristics
	148:              true, // ambient light
	150:              true, // 360° projection
}

var (
	closedCaptions = []byte("\xb5\x00\x31GA94\x03")
	hdr10Plus      = []byte("\xb5\x00\x3c\x00\x01\x04")

	// Decoders read x264's version to make up for the bugs of old ones.
	x264Banner = []byte("\xdc\x45\xe9\xbd\xe6\xd9\x48\xb7\x96\x2c\xd8\x20\xd9\x23\xee\xefx264 - core ")
)

// cleanSEI returns a unit with only the messages that are safe to publish, or
// nil if there are none, and whether one of them marks a recovery point.
func cleanSEI(c streams.Codec, unit []byte) (clean []byte, recovery bool) {
	var kept []byte
	for rest := h264.EmulationPreventionRemove(unit[headerSize(c):]); len(rest) > 2; {
		var kind, size int
		kind, rest = readSEINumber(rest)
		size, rest = readSEINumber(rest)
		if size > len(rest) {
			break
		}
		if payload := publishable(kind, rest[:size]); len(payload) > 0 {
			kept = append(appendSEINumber(appendSEINumber(kept, kind), len(payload)), payload...)
			recovery = recovery || kind == seiRecoveryPoint
		}
		rest = rest[size:]
	}
	if kept == nil {
		return nil, false
	}
	const stopBit = 0x80
	return escape(slices.Concat(unit[:headerSize(c)], kept, []byte{stopBit})), recovery
}

func publishable(kind int, payload []byte) []byte {
	switch {
	case seiForDisplay[kind]:
		return payload
	case kind == seiRegistered && (bytes.HasPrefix(payload, closedCaptions) || bytes.HasPrefix(payload, hdr10Plus)):
		return payload
	case kind == seiUnregistered && bytes.HasPrefix(payload, x264Banner):
		const versionDigits = 4
		after := bytes.TrimLeft(payload[len(x264Banner):], "0123456789")
		return append(bytes.Clone(payload[:min(len(payload)-len(after), len(x264Banner)+versionDigits)]), 0)
	}
	return nil
}

func readSEINumber(data []byte) (n int, rest []byte) {
	for i, b := range data {
		if n += int(b); b != 255 {
			return n, data[i+1:]
		}
	}
	return n, nil
}

func appendSEINumber(data []byte, n int) []byte {
	for ; n >= 255; n -= 255 {
		data = append(data, 255)
	}
	return append(data, byte(n))
}
