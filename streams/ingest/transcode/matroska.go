package transcode

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Pictures go to ffmpeg as Matroska, the one format that takes all our codecs
// with exact times, and from which ffmpeg reads a picture without waiting for
// the next. These are the ids of the few elements that a stream needs.
const (
	idHeader      = "\x1a\x45\xdf\xa3"
	idDocType     = "\x42\x82"
	idSegment     = "\x18\x53\x80\x67"
	idInfo        = "\x15\x49\xa9\x66"
	idTimeScale   = "\x2a\xd7\xb1"
	idTracks      = "\x16\x54\xae\x6b"
	idTrack       = "\xae"
	idTrackNumber = "\xd7"
	idTrackType   = "\x83"
	idCodec       = "\x86"
	idCluster     = "\x1f\x43\xb6\x75"
	idTime        = "\xe7"
	idBlock       = "\xa3"

	sizeUnknown = "\xff"
)

var matroskaCodecs = map[streams.Codec]string{
	streams.H264: "V_MPEG4/ISO/AVC", streams.H265: "V_MPEGH/ISO/HEVC", streams.AV1: "V_AV1", streams.JPEGResidual: "V_MJPEG",
}

func element(id string, content ...[]byte) []byte {
	const eightByteSize = 1 << 56
	body := slices.Concat(content...)
	return slices.Concat([]byte(id), number(eightByteSize|uint64(len(body))), body)
}

func number(n uint64) []byte { return binary.BigEndian.AppendUint64(nil, n) }

func matroskaHeader(codec streams.Codec) []byte {
	const video = 1
	return slices.Concat(
		element(idHeader, element(idDocType, []byte("matroska"))),
		[]byte(idSegment+sizeUnknown),
		element(idInfo, element(idTimeScale, number(uint64(time.Microsecond)))),
		element(idTracks, element(idTrack,
			element(idTrackNumber, number(1)), element(idTrackType, number(video)), element(idCodec, []byte(matroskaCodecs[codec])))),
	)
}

func matroskaPicture(pts time.Duration, key bool, data []byte) []byte {
	header := []byte{0x81, 0, 0, 0} // track 1, at the cluster's time
	if key {
		header[3] = 0x80
	}
	return element(idCluster, element(idTime, number(uint64(pts.Microseconds()))), element(idBlock, header, data))
}
