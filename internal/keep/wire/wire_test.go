package wire_test

import (
	"errors"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

func clip(title string) footage.Stream {
	return footage.Film(footage.Key(1), streams.Info{Title: title}, footage.NewCamera(2*streams.Mbps, time.Second/5))
}

func TestRunProvesItsPosition(t *testing.T) {
	s := clip("a")
	rapid.Check(t, func(t *rapid.T) {
		from := archive.Position(rapid.IntRange(1, len(s.Pieces)-4).Draw(t, "from"))
		want := archive.Range{From: from, To: from + 3}
		whole := wire.RunOf(s.Pieces)
		sealed := whole.Clip(archive.Range{From: from - 1, To: want.To}).Clip(want).Sealed()
		run, err := wire.OpenRun(s.Descriptor, want, sealed)
		if err != nil || run.Range() != want || !slices.EqualFunc(run.Sealed(), sealed, slices.Equal) {
			t.Fatalf("an honest run of %v gave %v, %v", want, run.Range(), err)
		}
		n := len(sealed)
		for name, lie := range map[string][][]byte{
			"late":     whole.Clip(archive.Range{From: from + 2, To: want.To}).Sealed(),
			"too long": whole.Clip(archive.Range{From: from, To: want.To + 1}).Sealed(),
			"holed":    slices.Delete(slices.Clone(sealed), n-2, n-1),
			"repeated": slices.Insert(slices.Clone(sealed), n-2, sealed[n-3]),
		} {
			if _, err := wire.OpenRun(s.Descriptor, want, lie); !errors.Is(err, wire.ErrDishonest) {
				t.Fatalf("a %s run gave %v", name, err)
			}
		}
	})
}

func TestOrderIsForOneStream(t *testing.T) {
	d, other, now := clip("a").Descriptor, clip("b").Descriptor, time.UnixMilli(1234)
	sealed := wire.SignOrder(footage.Key(1), d.ID, 200, now).Sealed
	if order, err := wire.OpenOrder(d, sealed); err != nil || order.Copies != wire.MaxCopies || !order.Issued.Equal(now) {
		t.Errorf("opened %+v, %v", order, err)
	}
	if _, err := wire.OpenOrder(other, sealed); err == nil {
		t.Error("an order passed as another stream's")
	}
	if _, err := wire.OpenOrder(d, wire.SignOrder(footage.Key(2), d.ID, 2, now).Sealed); err == nil {
		t.Error("a stranger's order passed")
	}
}

func FuzzMessage(f *testing.F) {
	s := clip("a")
	id, want := s.Descriptor.ID, archive.Range{From: 1, To: 3}
	for _, m := range []*pb.Message{
		wire.Status{Descriptor: s.Descriptor, End: s.End, Held: archive.Ranges{{From: 0, To: 2}, {From: 4, To: 9}}}.Message(),
		{Pieces: wire.RunOf(s.Pieces).Clip(want).Sealed()},
	} {
		seed, _ := proto.Marshal(m)
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		var m pb.Message
		if proto.Unmarshal(data, &m) != nil {
			return
		}
		if status, err := wire.OpenStatus(id, &m); err == nil {
			var set archive.Ranges
			for _, r := range status.Held {
				set = set.With(r)
			}
			if _, past := set.Next(status.Extent); past || !slices.Equal(set, status.Held) {
				t.Errorf("accepted the ranges %v of %d", status.Held, status.Extent)
			}
		}
		if run, err := wire.OpenRun(s.Descriptor, want, m.Pieces); err == nil {
			if !slices.EqualFunc(wire.Seal(run.Pieces), wire.Seal(s.Pieces[want.From:run.Range().To]), slices.Equal) {
				t.Error("accepted pieces that are not the ones asked for")
			}
		}
	})
}
