package dht

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"pgregory.net/rapid"
)

func TestWalkEndsAtTheClosestLivingPeers(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		key := rapid.SliceOfN(rapid.Byte(), 1, 8).Draw(t, "key")
		want := rapid.IntRange(1, 8).Draw(t, "want")
		dead := rapid.SliceOfN(rapid.Bool(), 1, 60).Draw(t, "dead")
		dead[0] = false
		w, truth := newWalk(key, want), newWalk(key, want)
		alive := map[peer.ID]bool{}
		for i, d := range dead {
			id := peer.ID(fmt.Sprint(i))
			if alive[id] = !d; !d {
				truth.add(id, false).progress = answered
			}
		}
		w.add("0", false)
		now := time.Unix(0, 0)
		for s := w.step(now); !s.done; s = w.step(now) {
			living := slices.DeleteFunc(s.ask, func(p peer.ID) bool { return !alive[p] })
			if len(living) == 0 {
				if !s.wake.After(now) {
					t.Fatal("the walk waits for nothing")
				}
				now = s.wake
			}
			for _, p := range living {
				w.succeed(p, 0, now)
				for other := range alive {
					w.add(other, false)
				}
			}
		}
		if !slices.Equal(w.closest(), truth.closest()) {
			t.Fatalf("found %q, want %q", w.closest(), truth.closest())
		}
	})
}

func TestRosterIsBoundedAndForgets(t *testing.T) {
	r, now := newRoster(), time.Unix(0, 0)
	for i := range 2 * maxRecordsPerPeer {
		r.add("crowd", peer.AddrInfo{ID: peer.ID(fmt.Sprint(i))}, now.Add(memberLifetime))
		r.add(fmt.Sprint(i), peer.AddrInfo{ID: "greedy"}, now.Add(memberLifetime))
	}
	if r.total != maxMembersPerKey+maxRecordsPerPeer {
		t.Errorf("holds %d records", r.total)
	}
	if n := len(r.sample("crowd", "", now, maxMembersPerAnswer)); n != maxMembersPerAnswer {
		t.Errorf("answers with %d members", n)
	}
	r.expire(now.Add(memberLifetime))
	if r.total+len(r.groups)+len(r.perPeer) != 0 {
		t.Errorf("after their lifetime, %d records are left", r.total)
	}
}
