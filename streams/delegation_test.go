package streams_test

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

const deputySeed = 7

var (
	deputyKey  = keyOf(deputySeed).Public().(ed25519.PublicKey)
	smallFrame = streams.Frame{Track: streams.SmallTrack, Codec: streams.H264, Layer: streams.Small, Entry: true, Data: []byte("a small picture")}
	soundFrame = streams.Frame{Track: streams.SoundTrack, Codec: streams.AAC, Entry: true, Data: []byte("sound")}
)

func newDeputy(author *streams.Author, layers ...streams.Layer) *streams.Deputy {
	return must(streams.NewDeputy(keyOf(deputySeed), author.Descriptor(), must(author.Delegate(deputyKey, layers...))))
}

// claim is a delegated piece as the specification lays it out, with none of the
// checks that keep an honest deputy within its delegation.
type claim struct {
	signer       byte
	delegation   []byte
	layer        streams.Layer
	before       streams.Cursor
	index, count int
	track        streams.TrackKind
	codec        streams.Codec
}

func (c claim) seal(id streams.ID) []byte {
	const delegated = 0x20
	body := []byte{delegated | byte(c.layer)}
	for _, v := range []int{int(c.before[c.layer]) + c.index, c.index, c.count, 0} {
		body = binary.AppendUvarint(body, uint64(v))
	}
	if c.index == 0 {
		body = append(body, 0xff)
		for _, seq := range c.before {
			body = binary.AppendUvarint(body, uint64(seq))
		}
	}
	body = slices.Concat(body, []byte{byte(len(c.delegation))}, c.delegation, []byte{byte(c.track), byte(c.codec), 0, 0, 0, 0})
	return slices.Concat(body, ed25519.Sign(keyOf(c.signer), slices.Concat([]byte("vantage/piece/1"), id[:], body)))
}

func smallClaim(delegation []byte) claim {
	return claim{signer: deputySeed, delegation: delegation, layer: streams.Small, count: 1, track: streams.SmallTrack, codec: streams.H264}
}

func TestAuthorAndDeputyMakeOneStream(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		author := newAuthor(1, 1)
		for range rapid.IntRange(0, 2).Draw(t, "frames before") {
			must(author.Cut(soundFrame))
		}
		deputy := newDeputy(author, streams.Small)
		viewer := must(streams.OpenDescriptor(author.Descriptor().Bytes()))
		var frames []streams.Frame
		for _, f := range rapid.SliceOfN(anyFrame, 1, 6).Draw(t, "frames") {
			if rapid.Bool().Draw(t, "renewed") {
				if err := deputy.Renew(must(author.Delegate(deputyKey, streams.Small))); err != nil {
					t.Fatal(err)
				}
			}
			var sent [][]byte
			made := rapid.Bool().Draw(t, "made")
			if made {
				f.Track, f.Codec, f.Layer = streams.SmallTrack, streams.H264, streams.Small
				for _, p := range must(deputy.Cut(f)) {
					sent = append(sent, p.Bytes())
				}
			} else {
				sent = must(deputy.Draft(f))
				for i, p := range must(author.Cut(f)) {
					sent[i] = append(sent[i], p.Bytes()[len(p.Bytes())-ed25519.SignatureSize:]...)
				}
			}
			var received []*streams.Piece
			for _, sealed := range sent {
				received = append(received, must(viewer.OpenPiece(sealed)))
			}
			if made {
				must(author.Adopt(received))
			}
			f.Refs, frames = referencesBefore(frames, f), append(frames, f)
			if got := must(streams.JoinFrame(received)); !sameFrame(got, f) || !slices.Contains(author.Descriptor().Layers, f.Layer) {
				t.Fatalf("sent %+v\ngot  %+v\nin layers %v", f, got, author.Descriptor().Layers)
			}
		}
	})
}

func TestADelegationCoversItsLayersAndStretchOnly(t *testing.T) {
	const start, span = 3, streams.DelegationSpan
	author := newAuthor(1, 1)
	for l := range streams.Layer(streams.MaxLayers) {
		for i := 0; i < start && l != streams.Keyframes; i++ {
			must(author.Cut(streams.Frame{Track: streams.VideoTrack, Layer: l}))
		}
	}
	from, d := author.Finish().Final, author.Descriptor()
	rapid.Check(t, func(t *rapid.T) {
		anyLayer := rapid.Map(rapid.IntRange(0, streams.MaxLayers-1), func(l int) streams.Layer { return streams.Layer(l) })
		layers := slices.DeleteFunc(rapid.SliceOf(anyLayer).Draw(t, "layers"), func(l streams.Layer) bool { return l == streams.Audio })
		c := smallClaim(must(author.Delegate(deputyKey, layers...)))
		c.layer, c.before, c.count = anyLayer.Draw(t, "layer"), from, rapid.IntRange(1, 2).Draw(t, "count")
		c.index = rapid.IntRange(0, c.count-1).Draw(t, "index")
		moved := rapid.OneOf(rapid.Just(c.layer), anyLayer).Draw(t, "moved")
		c.before[moved] = rapid.SampledFrom([]streams.Seq{0, start - 1, start, span - 1, span, span + start - 1, span + start, span + start + 1, 1 << 40}).Draw(t, "to")

		want := slices.Contains(layers, c.layer)
		if at := c.before[moved]; moved == c.layer {
			want = want && at >= from[moved] && at+streams.Seq(c.count) <= from[moved]+span
		} else if c.index == 0 {
			want = want && at >= from[moved] && at <= from[moved]+span
		}
		if _, err := d.OpenPiece(c.seal(d.ID)); (err == nil) != want || !want && !errors.Is(err, streams.ErrForged) {
			t.Fatalf("covered is %v, and the error %v", want, err)
		}
	})
}

func TestFalseDelegationsAreRefused(t *testing.T) {
	author := newAuthor(1, 1)
	d, honest := author.Descriptor(), smallClaim(must(author.Delegate(deputyKey, streams.Small)))
	sealed := honest.seal(d.ID)
	must(d.OpenPiece(sealed)) // which also puts its delegation in the cache

	stolen := honest
	stolen.signer++
	sound := smallClaim(signed("delegation", d.ID, slices.Concat(deputyKey, []byte{0xff, 0})))
	sound.layer = streams.Audio
	for name, c := range map[string]claim{
		"used by another key":            stolen,
		"from another publisher":         smallClaim(must(newAuthor(2, 1).Delegate(deputyKey, streams.Small))),
		"from the deputy itself":         smallClaim(must(newAuthor(deputySeed, 1).Delegate(deputyKey, streams.Small))),
		"for the publisher's other":      smallClaim(must(newAuthor(1, 2).Delegate(deputyKey, streams.Small))),
		"signed for another purpose":     smallClaim(signed("piece", d.ID, slices.Concat(deputyKey, []byte{0xff, 0}))),
		"for sound, though it says that": sound,
	} {
		if _, err := d.OpenPiece(c.seal(d.ID)); !errors.Is(err, streams.ErrForged) {
			t.Errorf("a delegation %s: %v", name, err)
		}
	}
	other := newAuthor(1, 2).Descriptor()
	if _, err := other.OpenPiece(honest.seal(other.ID)); !errors.Is(err, streams.ErrForged) {
		t.Errorf("in another stream: %v", err)
	}
	for i := range honest.delegation {
		altered := smallClaim(bytes.Clone(honest.delegation))
		altered.delegation[i] ^= 1 << (i % 8)
		if _, err := d.OpenPiece(altered.seal(d.ID)); err == nil {
			t.Errorf("a delegation passes when altered at byte %d", i)
		}
	}
	for i := range sealed {
		altered := bytes.Clone(sealed)
		altered[i] ^= 1 << (i % 8)
		if _, err := d.OpenPiece(altered); err == nil {
			t.Errorf("a piece passes when altered at byte %d", i)
		}
	}
}

func TestADeputysFrameIsAPictureOfItsLayer(t *testing.T) {
	author := newAuthor(1, 1)
	d, honest := author.Descriptor(), smallClaim(must(author.Delegate(deputyKey, streams.Small)))
	join := func(c claim, others ...*streams.Piece) error {
		_, err := streams.JoinFrame(append(others, must(d.OpenPiece(c.seal(d.ID)))))
		return err
	}
	sound, full, jpeg, second := honest, honest, honest, honest
	sound.track, full.track, jpeg.codec = streams.SoundTrack, streams.VideoTrack, streams.JPEG
	if join(honest) != nil || join(sound) == nil || join(full) == nil || join(jpeg) == nil {
		t.Errorf("a small picture: %v; sound: %v; a full picture: %v; JPEG: %v", join(honest), join(sound), join(full), join(jpeg))
	}
	second.index, second.count = 1, 2
	publishers := must(author.Cut(streams.Frame{Track: streams.SoundTrack, Layer: streams.Small, Data: make([]byte, streams.MaxPieceSize)}))
	if join(second, publishers[0]) == nil {
		t.Error("a deputy's piece completes a frame of the publisher's")
	}
}

func TestHonestPartiesKeepToTheDelegation(t *testing.T) {
	author := newAuthor(1, 1)
	if _, err := author.Delegate(deputyKey, streams.Audio); err == nil {
		t.Error("sound was delegated")
	}
	if _, err := streams.NewDeputy(keyOf(2), author.Descriptor(), must(author.Delegate(deputyKey, streams.Small))); err == nil {
		t.Error("another key took the delegation")
	}
	deputy := newDeputy(author, streams.Small)
	if _, err := deputy.Cut(streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Full}); err == nil {
		t.Error("the deputy signed another layer")
	}
	first, second := must(deputy.Cut(smallFrame)), must(deputy.Cut(smallFrame))
	_, early := author.Adopt(second)
	must(author.Adopt(first))
	_, again := author.Adopt(first)
	must(author.Cut(soundFrame))
	if _, late := author.Adopt(second); early == nil || again == nil || late == nil {
		t.Errorf("adopted too early: %v; twice: %v; after the stream went on: %v", early, again, late)
	}
}

func FuzzDelegation(f *testing.F) {
	seed(f, "delegation")
	d := must(streams.OpenDescriptor(wireSamples()["descriptor"][0]))
	f.Fuzz(func(t *testing.T, body []byte) {
		_, err := d.OpenPiece(smallClaim(signed("delegation", d.ID, body)).seal(d.ID))
		if err == nil && !bytes.HasPrefix(body, deputyKey) {
			t.Fatalf("%x lets a key sign that it does not name", body)
		}
	})
}

func BenchmarkOpenPiece(b *testing.B) {
	author, f := newAuthor(1, 1), smallFrame
	f.Data = make([]byte, 3800)
	d, deputys, publishers := author.Descriptor(), must(newDeputy(author, streams.Small).Cut(f))[0], must(author.Cut(f))[0]
	for name, p := range map[string]*streams.Piece{"publisher": publishers, "deputy": deputys} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				must(d.OpenPiece(p.Bytes()))
			}
		})
	}
}
