package rtpin

import (
	"bytes"
	"errors"
	"image/jpeg"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
)

type recorder []streams.Frame

func (*recorder) Open([]streams.Frame)        {}
func (r *recorder) Put(f streams.Frame) error { *r = append(*r, f); return nil }

var h264 = &format.H264{PacketizationMode: 1}

func receive(f format.Format, packets []*rtp.Packet) (frames recorder) {
	out := media.NewNormalizer(&frames, nil)
	track := NewTrack(f, out)
	for _, p := range packets {
		_, _ = track.Read(p, 0)
	}
	_ = track.End()
	_ = out.Flush()
	return frames
}

func TestALostPacketNeverGivesADamagedPicture(t *testing.T) {
	sent := rig.Frames(t, rig.Clip(t, "a.mp4", "-an -slices 3"))
	cutter := rig.Packetizer{Format: h264}
	var packets []*rtp.Packet
	for _, f := range sent {
		packets = append(packets, cutter.Cut(t, f)...)
	}
	for lost := range packets {
		got := receive(h264, slices.Delete(slices.Clone(packets), lost, lost+1))
		rig.Check(t, got)
		last := -1
		for _, f := range got {
			i := slices.IndexFunc(sent, func(s streams.Frame) bool { return bytes.HasSuffix(s.Data, f.Data) && len(s.Data)-len(f.Data) < 50 })
			if i < 0 || !f.Entry && i != last+1 || len(got) < 39 {
				t.Fatalf("without packet %d, picture %d follows %d, among %d", lost, i, last, len(got))
			}
			last = i
		}
	}
}

func TestJPEGArrivesWhole(t *testing.T) {
	picture, _ := rig.Run(t, nil, strings.Fields("-f lavfi -i testsrc2=s=160x96 -frames 1 -pix_fmt yuvj420p -huffman default -f mjpeg -")...)
	want, err := jpeg.Decode(bytes.NewReader(picture))
	var standard bytes.Buffer // RTP carries only pictures with two tables of steps
	encoder, err2 := new(format.MJPEG).CreateEncoder()
	if err := errors.Join(err, err2, jpeg.Encode(&standard, want, nil)); err != nil {
		t.Fatal(err)
	}
	packets, err := encoder.Encode(standard.Bytes())
	frames := receive(&format.MJPEG{}, packets)
	if err != nil || len(frames) != 1 {
		t.Fatal(len(frames), err)
	}
	want, _ = jpeg.Decode(&standard)
	if got, err := jpeg.Decode(bytes.NewReader(frames[0].Data)); err != nil || !reflect.DeepEqual(got, want) {
		t.Error("the picture differs:", err)
	}
}

func FuzzPayloads(f *testing.F) {
	formats := []format.Format{h264, &format.H265{}, &format.MPEG1Audio{}, &format.Opus{}, &format.AV1{}}
	f.Add(uint8(0), []byte("\x67\x42\x00\x1e\x80|\x68\xc0|\x7c\x85\x88|\x7c\x45\x80"))
	f.Add(uint8(2), []byte("\x00\x00\x00\x00\xff\xf3\x14\x00|\x00\x00\x00\x04twenty bytes of data"))
	f.Add(uint8(4), []byte("\x18\x08\x18\x0c\xff\xc0\x00\x80|\x10\x30\x10\x00"))
	f.Add(uint8(4), []byte("\x1e0|0"))
	f.Fuzz(func(t *testing.T, which uint8, payloads []byte) {
		var packets []*rtp.Packet
		for i, payload := range bytes.Split(payloads, []byte("|")) {
			header := rtp.Header{SequenceNumber: uint16(i), Timestamp: uint32(len(payload) / 8 * 3000), Marker: i%4 == 3}
			packets = append(packets, &rtp.Packet{Header: header, Payload: payload})
		}
		rig.Check(t, receive(formats[int(which)%len(formats)], packets))
	})
}
