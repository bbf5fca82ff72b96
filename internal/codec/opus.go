package codec

import (
	"encoding/binary"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"
)

const opusRate = 48000

// opusSurround holds the stream count, coupled count and channel order of
// mapping family 1, by number of channels.
var opusSurround = map[int][]byte{
	3: {2, 1, 0, 2, 1},
	4: {2, 2, 0, 1, 2, 3},
	5: {3, 2, 0, 4, 1, 2, 3},
	6: {4, 2, 0, 4, 1, 2, 3, 5},
	7: {4, 3, 0, 4, 1, 2, 3, 5, 6},
	8: {5, 3, 0, 6, 1, 2, 3, 4, 5, 7},
}

// OpusHead makes the header of RFC 7845 for sources that give only a number of
// channels, from 1 to 8.
func OpusHead(channels int) []byte {
	head := append([]byte("OpusHead"), 1, byte(channels), 0, 0)
	head = append(binary.LittleEndian.AppendUint32(head, opusRate), 0, 0)
	if mapping, ok := opusSurround[channels]; ok {
		return append(append(head, 1), mapping...)
	}
	return append(head, 0)
}

// OpusHeadOfBox converts MP4's dOps box, which has the same fields big-endian.
func OpusHeadOfBox(box []byte) []byte {
	if len(box) < 11 {
		return OpusHead(2)
	}
	head := append([]byte("OpusHead"), 1, box[1], box[3], box[2], box[7], box[6], box[5], box[4], box[9], box[8])
	return append(head, box[10:]...)
}

// OpusDuration is the length of a packet.
func OpusDuration(packet []byte) time.Duration {
	return samples(int(opus.PacketDuration2(packet)), opusRate)
}

// OpusInTS splits Opus that has the control headers of MPEG-TS.
type OpusInTS struct{ Head []byte }

// Split implements [Splitter].
func (o OpusInTS) Split(data []byte) (Packet, int) {
	if len(data) < 3 {
		return Packet{}, 0
	}
	if data[0] != 0x7f || data[1]&0xe0 != 0xe0 {
		return Packet{}, 1
	}
	start, size := 2, 0
	for more := true; more; start++ {
		if start == len(data) {
			return Packet{}, 0
		}
		size, more = size+int(data[start]), data[start] == 255
	}
	start += 2*int(data[1]>>4&1) + 2*int(data[1]>>3&1) // samples to trim at either end
	if extended := data[1]&4 != 0; extended {
		if start >= len(data) {
			return Packet{}, 0
		}
		start += 1 + int(data[start])
	}
	if start+size > len(data) {
		return Packet{}, 0
	}
	packet := data[start : start+size]
	return Packet{Config: o.Head, Data: packet, Duration: OpusDuration(packet)}, start + size
}
