package mpegts

import (
	"bytes"
	"encoding/binary"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	programPID = 0x1000
	picturePID = 0x100
	soundPID   = 0x101
)

// associationTable lists the one program.
func associationTable() []byte {
	return section(0, 0, binary.BigEndian.AppendUint16([]byte{0, 1}, 0xe000|programPID))
}

// programTable lists the tracks. A codec of zero means that there is no such track.
func programTable(version byte, clockPID uint16, picture streams.Codec, sound codec.Sound) []byte {
	b := append(binary.BigEndian.AppendUint16(nil, 0xe000|clockPID), 0xf0, 0)
	track := func(streamType byte, pid uint16, descriptors ...byte) {
		b = binary.BigEndian.AppendUint16(append(b, streamType), 0xe000|pid)
		b = append(append(b, 0xf0, byte(len(descriptors))), descriptors...)
	}
	switch picture {
	case streams.H264:
		track(0x1b, picturePID)
	case streams.H265:
		track(0x24, picturePID)
	}
	switch {
	case sound.Codec == streams.AAC:
		track(0x0f, soundPID)
	case sound.Codec == streams.Opus:
		track(0x06, soundPID, 0x05, 4, 'O', 'p', 'u', 's', 0x7f, 2, 0x80, byte(sound.Channels))
	case sound.Codec == streams.MP3 && sound.Rate >= 32000:
		track(0x03, soundPID)
	case sound.Codec == streams.MP3:
		track(0x04, soundPID)
	}
	return section(2, version, b)
}

// section frames a table, and pads it to fill one packet.
func section(tableID, version byte, body []byte) []byte {
	const pointer, headerRest, checksumSize = 0, 5, 4
	b := []byte{pointer, tableID, 0xb0, byte(headerRest + len(body) + checksumSize), 0, 1, 0xc1 | version%32<<1, 0, 0}
	b = append(b, body...)
	b = binary.BigEndian.AppendUint32(b, codec.TableChecksum(b[1:]))
	return append(b, bytes.Repeat([]byte{0xff}, payloadSize-len(b))...)
}
