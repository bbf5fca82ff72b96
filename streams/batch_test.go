package streams_test

import (
	"bytes"
	"crypto/ed25519"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

func TestPiecesSignedInGroupsVerifyAlone(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	rapid.Check(t, func(t *rapid.T) {
		author, _ := streams.NewAuthor(key, streams.Nonce{1}, streams.Info{})
		other, _ := streams.NewAuthor(key, streams.Nonce{2}, streams.Info{})
		var frames []streams.Frame
		for i, size := range rapid.SliceOfN(rapid.IntRange(0, 70_000), 1, 6).Draw(t, "sizes") {
			data := bytes.Repeat([]byte{byte(i)}, size)
			frames = append(frames, streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Full, DTS: time.Duration(i) * time.Second, Data: data})
		}
		signed, err := author.CutAll(bytes.Repeat([]byte{0xff}, rapid.IntRange(0, 200_000).Draw(t, "lent")), frames)
		if err != nil {
			t.Fatal(err)
		}
		var opened []*streams.Piece
		for _, p := range signed {
			p, err := author.Descriptor().OpenPiece(p.Bytes())
			if err != nil {
				t.Fatal(err)
			}
			opened = append(opened, p)
		}
		for _, want := range frames {
			got, err := streams.JoinFrame(opened[:opened[0].Count])
			if opened = opened[opened[0].Count:]; err != nil || !bytes.Equal(got.Data, want.Data) {
				t.Fatalf("the frame at %v came back changed: %v", want.DTS, err)
			}
		}

		sealed := slices.Clone(rapid.SampledFrom(signed).Draw(t, "piece").Bytes())
		if _, err := other.Descriptor().OpenPiece(sealed); err == nil {
			t.Fatal("a piece passed as another stream's")
		}
		if _, err := author.Descriptor().OpenPiece(sealed[:rapid.IntRange(0, len(sealed)-1).Draw(t, "cut")]); err == nil {
			t.Fatal("a cut piece passed")
		}
		at := rapid.IntRange(0, len(sealed)-1).Draw(t, "byte")
		sealed[rapid.SampledFrom([]int{at, len(sealed) - 1 - at}).Draw(t, "end")] ^= 1 << rapid.IntRange(0, 7).Draw(t, "bit")
		if _, err := author.Descriptor().OpenPiece(sealed); err == nil {
			t.Fatal("a changed piece passed")
		}
	})
}
