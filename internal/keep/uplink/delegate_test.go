package uplink

import (
	"context"
	"crypto/ed25519"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

var (
	keeperKey  = footage.Key(2)
	smallJob   = wire.Job{SmallPicture: true}
	smallFrame = streams.Frame{Track: streams.SmallTrack, Codec: streams.H264, Layer: streams.Small, Entry: true}
)

// newStint returns a camera that has begun with a keeper, and that keeper's deputy.
func newStint() (*delegatedRun, *streams.Deputy) {
	author := must(streams.NewAuthor(footage.Key(1), streams.Nonce{}, streams.Info{}))
	s := &delegatedRun{
		sequencer: &sequencer{Production: Production{Author: author, Send: func([]*streams.Piece) {}}, timeline: timeline{}},
		remoteJob: &remoteJob{camera: new(Camera), keeper: must(peer.IDFromPrivateKey(must(crypto.UnmarshalEd25519PrivateKey(keeperKey))))},
		job:       smallJob,
	}
	return s, must(streams.NewDeputy(keeperKey, author.Descriptor(), must(s.newDelegation())))
}

func TestTheDelegationIsRenewedBeforeItRunsOut(t *testing.T) {
	s, deputy := newStint()
	for range streams.DelegationSpan + 1 {
		err := s.takeTurn(must(deputy.Cut(smallFrame))[0].Bytes())
		if err == nil && s.delegation != nil {
			err, s.delegation = deputy.Renew(s.delegation), nil
		}
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestACameraTakesOnlyWhatItAskedFor(t *testing.T) {
	huge, late := smallFrame, smallFrame
	huge.Data, late.DTS = make([]byte, 6<<20), time.Minute
	for want, turns := range map[string]func(*streams.Deputy) [][]byte{
		"was not sent": func(*streams.Deputy) [][]byte { return [][]byte{{}} },
		"malformed":    func(*streams.Deputy) [][]byte { return [][]byte{[]byte("noise")} },
		"more than":    func(d *streams.Deputy) [][]byte { return wire.Seal(must(d.Cut(huge))) },
		"made more":    func(d *streams.Deputy) [][]byte { return wire.Seal(must(d.Cut(late))) },
		"out of order": func(d *streams.Deputy) [][]byte { return wire.Seal(must(d.Cut(huge))[1:]) },
		"not the next": func(d *streams.Deputy) [][]byte { must(d.Cut(smallFrame)); return wire.Seal(must(d.Cut(smallFrame))) },
	} {
		s, deputy := newStint()
		var err error
		for rest := turns(deputy); len(rest) > 0 && err == nil; rest = rest[1:] {
			err = s.takeTurn(rest[0])
		}
		if err == nil || !strings.Contains(err.Error(), want) || s.Author.Finish().Final != (streams.Cursor{}) {
			t.Errorf("want an error with %q and an empty stream, got %v", want, err)
		}
	}
}

// swallower takes all of a source's frames, and gives none.
type swallower struct{ streams.Source }

func (s swallower) Next(ctx context.Context) (_ streams.Frame, err error) {
	for err == nil {
		_, err = s.Source.Next(ctx)
	}
	<-ctx.Done()
	return streams.Frame{}, ctx.Err()
}

func TestAKeeperTakesOnlyWhatItOffered(t *testing.T) {
	all := Transcoders{Limit: 1, Key: keeperKey, Transcode: func(s streams.Source, _ wire.Job) (streams.Source, error) { return swallower{s}, nil }}
	if _, err := all.open(t.Context(), nil, wire.Job{Reencode: maxReencode + 1}); err == nil {
		t.Error("it re-encodes at any rate")
	}
	s, _ := newStint()
	d, delegation := s.Author.Descriptor(), must(s.newDelegation())
	film := func(pictures, size int) (pieces [][]byte) {
		for range pictures {
			pieces = append(pieces, must(s.drafter.Draft(streams.Frame{Track: streams.VideoTrack, Data: make([]byte, size)}))...)
		}
		return pieces
	}
	anothers := must(s.Author.Delegate(footage.Key(3).Public().(ed25519.PublicKey), streams.Small))
	for want, m := range map[string]*pb.Message{
		"before the delegation": {Footage: film(1, 0)},
		"another key":           {Delegation: anothers},
		"no piece 0":            {Delegation: delegation, Signatures: []*pb.Signature{{}}},
		"malformed":             {Delegation: delegation, Footage: [][]byte{{0xff}}},
		"too large":             {Delegation: delegation, Footage: film(1, 5<<20)},
		"pictures a second":     {Delegation: delegation, Footage: film(20*maxPictureBurst, 0)},
	} {
		w := must(all.open(t.Context(), nil, smallJob))
		_, err := w.take(d, m)
		w.close()
		if _, refused := errors.AsType[wire.Refusal](err); !refused && !errors.Is(err, wire.ErrDishonest) || !strings.Contains(err.Error(), want) {
			t.Errorf("want a refusal with %q, got %v", want, err)
		}
	}
}
