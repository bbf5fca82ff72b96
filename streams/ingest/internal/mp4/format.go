package mp4

import (
	"fmt"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// format is a sample description. It has a codec, or the name of a refused one.
type format struct {
	codec   streams.Codec
	refused string
	video   codec.Config
	config  []byte
	// g711 is set for sound that becomes AAC on the way.
	g711 *codec.G711
}

// objectTypes are the codecs that an esds box names.
var objectTypes = map[uint64]format{
	0x40: {codec: streams.AAC}, 0x66: {codec: streams.AAC}, 0x67: {codec: streams.AAC}, 0x68: {codec: streams.AAC},
	0x69: {codec: streams.MP3}, 0x6b: {codec: streams.MP3}, 0x6c: {codec: streams.JPEG},
	0x20: {refused: "MPEG-4 Part 2"}, 0x60: {refused: "MPEG-2"}, 0x61: {refused: "MPEG-2"}, 0x6a: {refused: "MPEG-1"},
	0x6d: {refused: "PNG"}, 0xa5: {refused: "AC-3"}, 0xa9: {refused: "DTS"}, 0xdd: {refused: "Vorbis"},
}

func pictureFormat(code string, entry box) format {
	boxes := entry.from(78)
	switch code {
	case "avc1", "avc3", "dva1", "dvav":
		return format{codec: streams.H264, video: codec.ParseConfig(streams.H264, boxes.find("avcC"))}
	case "hvc1", "hev1", "dvh1", "dvhe":
		return format{codec: streams.H265, video: codec.ParseConfig(streams.H265, boxes.find("hvcC"))}
	case "av01":
		return format{codec: streams.AV1, video: codec.ParseConfig(streams.AV1, boxes.find("av1C"))}
	case "jpeg", "mjpa", "MJPG":
		return format{codec: streams.JPEG}
	case "mp4v":
		if f := describedFormat(boxes.find("esds")); f.codec == streams.JPEG || f.codec == 0 {
			return f
		}
	}
	return format{refused: media.CodecName(code)}
}

func soundFormat(code string, entry box) format {
	// QuickTime's versions 1 and 2 add fields before the boxes.
	boxes := entry.from(28 + map[uint64]int{1: 16, 2: 36}[entry.uint(8, 2)])
	switch code {
	case "mp4a":
		descriptor := boxes.find("esds")
		if descriptor == nil {
			descriptor = boxes.find("wave", "esds")
		}
		if f := describedFormat(descriptor); f.codec != streams.JPEG {
			return f
		}
	case ".mp3", "ms\x00\x55":
		return format{codec: streams.MP3}
	case "alaw", "ulaw":
		law := codec.G711{MuLaw: code == "ulaw", Rate: int(entry.uint(24, 2)), Channels: int(entry.uint(16, 2))}
		return format{codec: streams.AAC, g711: &law}
	case "Opus":
		return format{codec: streams.Opus, config: codec.OpusHeadOfBox(boxes.find("dOps"))}
	}
	return format{refused: media.CodecName(code)}
}

// describedFormat reads the nested descriptors of ISO 14496-1.
func describedFormat(esds box) format {
	const dependsOn, hasURL, hasClock = 0x80, 0x40, 0x20
	stream := descriptor(esds.from(4), 3)
	flags, rest := stream.uint(2, 1), stream.from(3)
	if flags&dependsOn != 0 {
		rest = rest.from(2)
	}
	if flags&hasURL != 0 {
		rest = rest.from(1 + int(rest.uint(0, 1)))
	}
	if flags&hasClock != 0 {
		rest = rest.from(2)
	}
	decoder := descriptor(rest, 4)
	f, known := objectTypes[decoder.uint(0, 1)]
	if !known {
		f.refused = fmt.Sprintf("MPEG-4 object type %#x", decoder.uint(0, 1))
	}
	f.config = descriptor(decoder.from(13), 5)
	return f
}

func descriptor(b box, tag uint64) box {
	if b.uint(0, 1) != tag {
		return nil
	}
	size := 0
	for i := 1; i <= 4; i++ {
		if size = size<<7 | int(b.uint(i, 1)&127); b.uint(i, 1) < 128 {
			b = b.from(i + 1)
			return b[:min(size, len(b))]
		}
	}
	return nil
}
