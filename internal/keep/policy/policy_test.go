package policy_test

import (
	"errors"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/internal/keep/policy"
	"github.com/vantage-p2p/vantage/streams"
)

func item(id byte, publisher peer.ID, size, ordered int64) policy.Item {
	return policy.Item{ID: streams.ID{id}, Publisher: publisher, Size: size, Ordered: time.Unix(ordered, 0)}
}

func TestEvictionOrder(t *testing.T) {
	kept := []policy.Item{item(1, "a", 25, 10), item(2, "b", 25, 20), item(3, "c", 25, 30), item(4, "d", 10, 40), item(5, "d", 15, 50)}
	surplus := slices.Clone(kept)
	surplus[2].Surplus = true
	for name, c := range map[string]struct {
		kept     []policy.Item
		incoming policy.Item
		evicted  byte
		err      error
	}{
		"the oldest goes":                    {kept, item(9, "e", 20, 60), 1, nil},
		"a surplus copy goes before it":      {surplus, item(9, "e", 20, 60), 3, nil},
		"a publisher at its share pays":      {kept, item(9, "d", 10, 60), 4, nil},
		"an older one evicts nothing":        {kept, item(9, "e", 20, 5), 0, policy.ErrFull},
		"one over the share never fits":      {nil, item(9, "e", 26, 60), 0, policy.ErrOverShare},
		"one that grows does not count more": {kept, item(5, "d", 15, 50), 0, nil},
	} {
		evict, err := policy.Quota{Bytes: 100}.Admit(c.kept, c.incoming)
		var want []streams.ID
		if c.evicted != 0 {
			want = append(want, streams.ID{c.evicted})
		}
		if !slices.Equal(evict, want) || !errors.Is(err, c.err) {
			t.Errorf("%s: evicted %v, with %v", name, evict, err)
		}
	}
}

func TestQuotaAndSharesAlwaysHold(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		publishers := []peer.ID{"a", "b", "c", "d", "e", "f"}
		q := policy.Quota{Bytes: 100, Allow: publishers[:rapid.IntRange(0, 6).Draw(t, "allowed")]}
		var kept []policy.Item
		for id := range byte(40) {
			in := item(id, rapid.SampledFrom(publishers).Draw(t, "publisher"), rapid.Int64Range(0, 40).Draw(t, "size"), rapid.Int64Range(0, 50).Draw(t, "time"))
			evict, err := q.Admit(kept, in)
			kept = slices.DeleteFunc(kept, func(i policy.Item) bool {
				if slices.Contains(evict, i.ID) && (err != nil || !i.Ordered.Before(in.Ordered)) {
					t.Fatalf("evicted %v for %v, with %v", i, in, err)
				}
				return slices.Contains(evict, i.ID)
			})
			if err == nil {
				kept = append(kept, in)
			}
			total, shares := int64(0), map[peer.ID]int64{}
			for _, i := range kept {
				total += i.Size
				shares[i.Publisher] += i.Size
				if total > q.Bytes || shares[i.Publisher] > q.Share() || (len(q.Allow) > 0 && !slices.Contains(q.Allow, i.Publisher)) {
					t.Fatalf("%v breaks %v", kept, q)
				}
			}
		}
	})
}

func TestHoldersAgreeWithoutALeader(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		id := streams.ID{rapid.Byte().Draw(t, "id")}
		var candidates []policy.Candidate
		for _, p := range []peer.ID{"a", "b", "c", "d", "e"} {
			distance := rapid.SampledFrom([]float64{1, 2, math.Inf(1)}).Draw(t, "distance")
			candidates = append(candidates, policy.Candidate{Peer: p, Distance: distance, HasRoom: rapid.Bool().Draw(t, "room")})
		}
		ranked := policy.Rank(id, candidates)
		if other := policy.Rank(id, rapid.Permutation(candidates).Draw(t, "order")); !slices.Equal(ranked, other) {
			t.Fatalf("ranked %v and %v", ranked, other)
		}
		ordered := rapid.IntRange(1, len(ranked)).Draw(t, "copies")
		needed := slices.DeleteFunc(slices.Clone(ranked), func(p peer.ID) bool { return policy.Surplus(id, p, ranked, ordered) })
		if len(needed) != ordered {
			t.Fatalf("%v are needed for %d copies", needed, ordered)
		}
	})
}

func TestCopyThatStandsStillStopsCounting(t *testing.T) {
	var tally policy.Tally
	own := policy.Copy{Pieces: 100, Ended: true}
	count := func(second int64, slow uint64) policy.Verdict {
		return tally.Count(time.Unix(second, 0), own, []policy.Copy{
			{Holder: "whole", Pieces: 100, Ended: true}, {Holder: "slow", Pieces: slow}, {Holder: "stuck", Pieces: 5},
		})
	}
	if v := count(0, 1); len(v.Counted) != 3 || v.Safe != 1 || len(v.Idle) != 0 {
		t.Errorf("at first: %+v", v)
	}
	if v := count(70, 2); !slices.Equal(v.Counted, []peer.ID{"whole", "slow"}) || !slices.Equal(v.Idle, []peer.ID{"stuck"}) {
		t.Errorf("later: %+v", v)
	}
}
