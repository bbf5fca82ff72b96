package serve

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

func TestUrgentReadsGoFirstButOnlySoMany(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var g gate
		waited := func() time.Duration {
			start := time.Now()
			g.yield(t.Context())
			return time.Since(start)
		}
		for i := range urgentReadsPerPeer + 1 {
			if urgent, ok := g.startRead("pushy", true, urgentReadsPerPeer); !ok || urgent != (i < urgentReadsPerPeer) {
				t.Fatalf("read %d: urgent %v, admitted %v", i, urgent, ok)
			}
		}
		if _, ok := g.startRead("other", false, 1); ok {
			t.Error("an ordinary read was admitted over the limit")
		}
		if took := waited(); took != maxYield {
			t.Errorf("an ordinary read waited %v for urgent ones that go on", took)
		}
		time.AfterFunc(maxYield/5, func() {
			for range urgentReadsPerPeer {
				g.endRead("pushy", true)
			}
		})
		if took := waited() + waited(); took != maxYield/5 {
			t.Errorf("an ordinary read waited %v for urgent ones that ended", took)
		}
	})
}

func TestViewersAreToldOfThoseJustAhead(t *testing.T) {
	a, id, now := audience{}, streams.ID{1}, time.Unix(100, 0)
	a.note(now, viewer{id, "far"}, 900)
	a.note(now, viewer{id, "near"}, 200)
	a.note(now, viewer{id, "behind"}, 50)
	a.note(now, viewer{id, "asker"}, 100)
	a.note(now, viewer{streams.ID{2}, "elsewhere"}, 200)
	a.note(now.Add(-2*viewerLife), viewer{id, "gone"}, 200)
	if got := a.ahead(now, viewer{id, "asker"}, 100); !slices.Equal(got, []peer.ID{"near", "far"}) {
		t.Errorf("named %q", got)
	}
}
