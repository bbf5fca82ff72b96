package streams_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/hex"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// What testdata/wire-v1.txt holds. Every later version must read it so.
var (
	sampleInfo = streams.Info{
		Title: "Hafen – 港", Name: "harbour", Start: time.UnixMilli(1_700_000_000_123).UTC(),
		Place: &streams.Place{Lat: -33.8568, Lon: 151.2153}, Recorded: true,
	}
	sampleFrames = []streams.Frame{
		{
			Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Keyframes, PTS: 66666 * time.Microsecond,
			Entry: true, Reference: true, Rotation: 3, Params: [][]byte{[]byte("sps"), []byte("pps")}, Data: []byte("a keyframe"),
		},
		{Track: streams.SoundTrack, Codec: streams.AAC, Entry: true, Params: [][]byte{{0x11, 0x90}}, Data: []byte("sound")},
		{
			Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Full, DTS: time.Second, PTS: time.Second - time.Millisecond,
			Leading: true, Hidden: true, Refs: 1, Data: []byte("a droppable frame"),
		},
	}
)

// wireSamples returns the sample file's byte strings by kind.
func wireSamples() map[string][][]byte {
	samples := map[string][][]byte{}
	for line := range strings.Lines(string(must(os.ReadFile("testdata/wire-v1.txt")))) {
		if fields := strings.Fields(line); len(fields) == 2 && fields[0] != "#" {
			samples[fields[0]] = append(samples[fields[0]], must(hex.DecodeString(fields[1])))
		}
	}
	return samples
}

func TestVersion1IsStillRead(t *testing.T) {
	samples := wireSamples()
	d := must(streams.OpenDescriptor(samples["descriptor"][0]))
	if d.ID != streams.ID(samples["id"][0]) || !reflect.DeepEqual(d.Info, sampleInfo) || len(d.Tracks) != 2 ||
		!slices.Equal(d.Layers, []streams.Layer{streams.Audio, streams.Keyframes, streams.Full}) {
		t.Errorf("descriptor: %+v", d)
	}
	var frames []streams.Frame
	var pieces []*streams.Piece
	for _, sealed := range samples["piece"] {
		if pieces = append(pieces, must(d.OpenPiece(sealed))); len(pieces) == pieces[0].Count {
			frames, pieces = append(frames, must(streams.JoinFrame(pieces))), nil
		}
	}
	if !slices.EqualFunc(frames, sampleFrames, sameFrame) {
		t.Errorf("frames: %+v", frames)
	}
	if end := must(d.OpenEnd(samples["end"][0])); end.Final != (streams.Cursor{1, 0, 4, 0, 1}) || end.Length != time.Second {
		t.Errorf("end: %+v", end)
	}
	if f := must(streams.JoinFrame([]*streams.Piece{must(d.OpenPiece(samples["delegated"][0]))})); !sameFrame(f, smallFrame) {
		t.Errorf("the deputy's frame: %+v", f)
	}
	if f := must(streams.JoinFrame([]*streams.Piece{must(d.OpenPiece(samples["grouped"][0]))})); !sameFrame(f, sampleFrames[1]) {
		t.Errorf("the imported frame: %+v", f)
	}
}

// seed gives a fuzzer the samples of a kind, without their signatures.
func seed(f *testing.F, kind string) {
	for _, sealed := range wireSamples()[kind] {
		f.Add(sealed[:len(sealed)-ed25519.SignatureSize])
	}
}

// signed seals any bytes as the samples' publisher, who may be hostile too.
func signed(kind string, id streams.ID, body []byte) []byte {
	return slices.Concat(body, ed25519.Sign(keyOf(1), slices.Concat([]byte("vantage/"+kind+"/1"), id[:], body)))
}

func TestSignedTextIsAsSpecified(t *testing.T) {
	samples := wireSamples()
	for _, kind := range []string{"descriptor", "piece", "end", "delegation"} {
		sealed := samples[kind][0]
		if !bytes.Equal(signed(kind, streams.ID(samples["id"][0]), sealed[:len(sealed)-ed25519.SignatureSize]), sealed) {
			t.Errorf("the %s is signed otherwise", kind)
		}
	}
}

func FuzzPiece(f *testing.F) {
	seed(f, "piece")
	seed(f, "delegated")
	f.Fuzz(func(t *testing.T, body []byte) {
		p, err := streams.ParsePiece(append(body, make([]byte, ed25519.SignatureSize)...))
		if err != nil {
			return
		}
		if p.Layer >= streams.MaxLayers || p.Index >= p.Count || streams.Seq(p.Index) > p.Seq || p.Time < 0 || len(p.Bytes()) > streams.MaxPieceSize {
			t.Fatalf("parsed %+v", p)
		}
		if frame, err := streams.JoinFrame([]*streams.Piece{p}); err == nil && (frame.DTS != p.Time || frame.Rotation > 3 || len(frame.Data) > len(body)) {
			t.Fatalf("joined %+v", frame)
		}
	})
}

func FuzzDescriptor(f *testing.F) {
	seed(f, "descriptor")
	id := streams.ID(wireSamples()["id"][0])
	f.Fuzz(func(t *testing.T, body []byte) {
		d, err := streams.OpenDescriptor(signed("descriptor", id, body))
		if err == nil && (d.ID != id || len(d.Title) > streams.MaxTitle || d.Place != nil && !d.Place.Valid() || !slices.IsSorted(d.Layers)) {
			t.Fatalf("opened %+v", d)
		}
	})
}

func FuzzEnd(f *testing.F) {
	seed(f, "end")
	d := must(streams.OpenDescriptor(wireSamples()["descriptor"][0]))
	f.Fuzz(func(t *testing.T, body []byte) {
		if end, err := d.OpenEnd(signed("end", d.ID, body)); err == nil && end.Length < 0 {
			t.Fatalf("opened %+v", end)
		}
	})
}
