package mesh

import (
	"crypto/ed25519"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

func publisher(seed byte) (ed25519.PrivateKey, *streams.Descriptor) {
	key := ed25519.NewKeyFromSeed(slices.Repeat([]byte{seed}, ed25519.SeedSize))
	return key, &streams.Descriptor{ID: streams.ID{seed}, Publisher: key.Public().(ed25519.PublicKey)}
}

func TestOnlyThePublisherCanHaveAPieceSkipped(t *testing.T) {
	key, d := publisher(1)
	otherKey, other := publisher(2)
	rapid.Check(t, func(t *rapid.T) {
		from := streams.Seq(rapid.Uint32().Draw(t, "from"))
		run := Skip{Layer: streams.Reduced, From: from, To: from + 1 + streams.Seq(rapid.Uint16().Draw(t, "more"))}
		sealed := run.seal(key, d.ID).Bytes()
		if k, err := OpenSkip(d, sealed); err != nil || k.Layer != run.Layer || k.From != run.From || k.To != run.To {
			t.Fatalf("opened %+v, %v", k, err)
		}
		sealed[rapid.IntRange(0, len(sealed)-1).Draw(t, "at")] ^= rapid.ByteMin(1).Draw(t, "flip")
		for _, forged := range [][]byte{sealed, run.seal(otherKey, d.ID).Bytes(), run.seal(key, other.ID).Bytes()} {
			if _, err := OpenSkip(d, forged); !errors.Is(err, streams.ErrForged) {
				t.Fatalf("%x: %v", forged, err)
			}
		}
	})
}

// FuzzSkip gives a window whatever a publisher might sign.
func FuzzSkip(f *testing.F) {
	f.Add([]byte{3, 5, 9})
	f.Add([]byte{8, 0, 1})
	f.Add([]byte{2, 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x01})
	key, d := publisher(1)
	f.Fuzz(func(t *testing.T, body []byte) {
		k, err := OpenSkip(d, slices.Concat(body, ed25519.Sign(key, skipText(d.ID, body))))
		if err != nil {
			return
		}
		w := newWindow(streams.Cursor{}, topLayer)
		w.extend(Epoch, streams.Cursor{20, 20, 20, 20, 20, 20, 20, 20}, 0)
		w.skip(k)
		for seq := range streams.Seq(20) {
			if w.slot(PieceID{k.Layer, seq}).missing() == k.covers(seq) {
				t.Fatalf("piece %d after %+v", seq, k)
			}
		}
	})
}
