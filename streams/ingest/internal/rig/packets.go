package rig

import (
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpav1"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmpeg4audio"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
)

// Frames returns all the frames of a file.
func Frames(t testing.TB, path string) []streams.Frame {
	t.Helper()
	source, err := file.Open(path, file.Options{})
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = source.Close() }()
	return All(t, source)
}

// Packetizer cuts one track's frames into RTP packets, whose numbers and
// timestamps both wrap within the first second.
type Packetizer struct {
	Format format.Format
	sent   uint16
}

// Cut returns the packets of the next frame.
func (p *Packetizer) Cut(t testing.TB, f streams.Frame) []*rtp.Packet {
	t.Helper()
	const size = 1100
	var encoder interface {
		Init() error
		Encode([][]byte) ([]*rtp.Packet, error)
	}
	units := codec.AllUnits(f)
	switch f.Codec {
	case streams.H264:
		encoder = &rtph264.Encoder{PayloadMaxSize: size, PacketizationMode: 1}
	case streams.H265:
		encoder = &rtph265.Encoder{PayloadMaxSize: size}
	case streams.AV1:
		for i, unit := range units {
			units[i] = codec.WithoutSize(unit)
		}
		encoder = &rtpav1.Encoder{PayloadMaxSize: size}
	case streams.AAC:
		encoder, units = &rtpmpeg4audio.Encoder{SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3}, [][]byte{f.Data}
	default:
	}
	packets := []*rtp.Packet{{Header: rtp.Header{Version: 2}, Payload: f.Data}}
	if encoder != nil {
		err := encoder.Init()
		if err == nil {
			packets, err = encoder.Encode(units)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, packet := range packets {
		packet.PayloadType, packet.SequenceNumber = p.Format.PayloadType(), p.sent-10
		packet.Timestamp = uint32((f.PTS - time.Second/2) * time.Duration(p.Format.ClockRate()) / time.Second)
		p.sent++
	}
	return packets
}
