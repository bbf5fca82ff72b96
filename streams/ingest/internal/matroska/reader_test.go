package matroska

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

func open(id uint32) string {
	return string(bytes.TrimLeft(binary.BigEndian.AppendUint32(nil, id), "\x00")) + "\xff"
}

func el(id uint32, content ...string) string {
	body := strings.Join(content, "")
	return strings.TrimSuffix(open(id), "\xff") + string(binary.BigEndian.AppendUint16(nil, 0x4000|uint16(len(body)))) + body
}

// recording has one track, and sizes as unknown as a browser leaves them.
func recording(kind, codec, more string, blocks ...string) string {
	return el(idHeader) + open(idSegment) + el(idTracks, el(idTrack, el(idTrackNumber, "\x01"), el(idTrackType, kind), el(idCodec, codec), more)) +
		open(idCluster) + el(idTimestamp, "\x64") + strings.Join(blocks, "")
}

func opus(blocks ...string) string { return recording("\x02", "A_OPUS", "", blocks...) }

func block(ms byte, flags, data string) string {
	return el(idSimpleBlock, "\x81\x00", string([]byte{ms}), flags, data)
}

func float(v float32) string { return string(binary.BigEndian.AppendUint32(nil, math.Float32bits(v))) }

const annexB = "\x00\x00\x00\x01\x67\x42\x00\x1e\x80\x00\x00\x00\x01\x68\xc0\x00\x00\x00\x01\x65\x88\x80"

// stories are files, and their frames as SIZE@PTS, with any rotation.
var stories = []struct{ name, file, want string }{
	{"Xiph lacing", opus(block(0, "\x02", "\x02\xff\x01\x02"+strings.Repeat("\xf8", 261))), "256@0s 2@20ms 3@40ms"},
	{"fixed lacing", opus(block(0, "\x04", "\x01\xf8x\xf8x")), "2@0s 2@20ms"},
	{"EBML lacing", opus(block(0, "\x06", "\x02\x83\xbe\xf8xx\xf8x\xf8")), "3@0s 2@20ms 1@40ms"},
	{"block groups, and other tracks", opus(el(idBlockGroup, el(idBlock, "\x81\x00\x00\x00\xf8")), el(idSimpleBlock, "\x82\x00\x00\x00x")), "1@0s"},
	{"junk within a cluster", opus(block(0, "\x00", "\xf8"), "\x99\x2f\xff\xf0junk", open(idCluster), block(20, "\x00", "\xf8")), "1@0s 1@20ms"},
	{"a long pause", opus(block(0, "\x00", "\xf8"), open(idCluster), el(idTimestamp, "\xea\xc4"), block(0, "\x00", "\xf8")), "1@0s 1@1m0s"},
	{"two recordings", strings.Repeat(opus(block(0, "\x00", "\xf8"), block(20, "\x00", "\xf8")), 2), "1@0s 1@20ms 1@40ms 1@60ms"},
	{"stripped headers", recording("\x02", "A_OPUS", el(idEncodings, el(idEncoding, el(idCompression,
		el(idCompressionAlgorithm, "\x03"), el(idCompressionSettings, "\xf8")))), block(0, "\x00", "x")), "2@0s"},
	{"AAC by its old name", recording("\x02", "A_AAC/MPEG4/LC", el(idAudio, el(idSampleRate, float(32000))), block(0, "\x04", "\x01xy")), "1@0s 1@32ms"},
	{"a browser's H.264, turned", recording("\x01", "V_MPEG4/ISO/AVC", el(idVideo, el(idProjection, el(idRoll, float(-90)))), block(0, "\x80", annexB)), "7@0s/1"},
	{"VP8", recording("\x01", "V_VP8", ""), "VP8 video cannot be carried as it is; add --reencode 2M to convert it"},
	{"encrypted", recording("\x01", "V_AV1", el(idEncodings, el(idEncoding, el(idEncryption)))), errEncrypted.Error()},
}

type recorder []string

func (*recorder) Open([]streams.Frame) {}

func (r *recorder) Put(f streams.Frame) error {
	*r = append(*r, strings.TrimSuffix(fmt.Sprintf("%d@%v/%d", len(f.Data), f.PTS, f.Rotation), "/0"))
	return nil
}

func tell(file string) string {
	var got recorder
	out := media.NewNormalizer(&got, nil)
	if err := out.Finish(Read(bufio.NewReader(strings.NewReader(file)), out, &media.Metadata{})); err != nil {
		return err.Error()
	}
	return strings.Join(got, " ")
}

func TestStories(t *testing.T) {
	for _, story := range stories {
		if got := tell(story.file); got != story.want {
			t.Errorf("%s: %s, want %s", story.name, got, story.want)
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, story := range stories {
		f.Add(story.file)
	}
	f.Fuzz(func(_ *testing.T, file string) { tell(file) })
}
