package gateway

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

func TestRoomFollowsTheUpload(t *testing.T) {
	player := func(stream string) *Seat { return &Seat{stream: stream} }
	tab := func(stream string, rate streams.Bitrate) *Seat {
		return &Seat{stream: stream, tab: &tabUsage{last: rate, since: time.Now().Add(time.Hour)}}
	}
	const M = streams.Mbps
	for name, c := range map[string]struct {
		ceiling, toPeers streams.Bitrate
		seated           []*Seat
		newcomer         *Seat
		fits             bool
	}{
		"no ceiling":                      {0, 0, []*Seat{player("big")}, player("big"), true},
		"the first, whatever it takes":    {1 * M, 0, nil, player("big"), true},
		"four fifths exactly":             {10 * M, 0, []*Seat{player("big")}, player("big"), true},
		"beside other nodes":              {10 * M, 1 * M, []*Seat{player("big")}, player("big"), false},
		"a smaller stream":                {10 * M, 1 * M, []*Seat{player("big")}, player("small"), true},
		"a recording":                     {10 * M, 3 * M, []*Seat{player("big")}, player("old"), false},
		"a tab that others can feed":      {10 * M, 0, []*Seat{tab("big", 8*M)}, tab("big", 0), true},
		"the first tab of another stream": {10 * M, 0, []*Seat{tab("big", 8*M)}, tab("small", 0), false},
		"a tab, when tabs take it all":    {10 * M, 0, []*Seat{tab("big", 9*M)}, tab("big", 0), false},
	} {
		s := seats{taken: map[*Seat]struct{}{}}
		for _, seat := range c.seated {
			s.taken[seat] = struct{}{}
		}
		u := upload{ceiling: c.ceiling, toPeers: c.toPeers, rates: map[string]streams.Bitrate{"big": 4 * M, "small": M / 2}}
		if s.hasRoom(c.newcomer, u) != c.fits {
			t.Errorf("%s: want %v", name, c.fits)
		}
	}
}

func TestAFullUplinkAdmitsOnlyTheFirst(t *testing.T) {
	s, full := seats{taken: map[*Seat]struct{}{}}, upload{saturated: true}
	first := s.hasRoom(new(Seat), full)
	if s.taken[new(Seat)] = struct{}{}; !first || s.hasRoom(new(Seat), full) {
		t.Error("want room for the first viewer, and none for the second")
	}
}

func requestFrom(client string) *http.Request {
	ctx := context.WithValue(context.Background(), clientKey{}, netip.MustParseAddr(client))
	return httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil)
}

func TestViewersShareLookups(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g := &Gateway{lookup: &lookup.Service{Tasks: tasks.New()}, lookups: quota{each: 1, all: 2}}
		defer g.lookup.Tasks.Stop()
		c := newCache[int64](g, 8)
		var fetches atomic.Int64
		get := func(client, key string) (int64, time.Duration, error) {
			began := time.Now()
			n, err := c.get(requestFrom(client), key, func(context.Context) (int64, error) {
				time.Sleep(100 * time.Millisecond)
				return fetches.Add(1), nil
			})
			return n, time.Since(began), err
		}
		expect := func(what string, want int64, wait time.Duration) {
			if n, waited, err := get("192.0.2.1", "a"); n != want || waited != wait || err != nil {
				t.Errorf("%s: answer %d after %v, %v", what, n, waited, err)
			}
		}

		var crowd sync.WaitGroup
		for range 50 {
			crowd.Go(func() { expect("a crowd", 1, 100*time.Millisecond) })
		}
		synctest.Wait()
		if _, _, err := get("192.0.2.1", "b"); !errors.Is(err, errAddressFull) {
			t.Errorf("a second lookup at once: %v", err)
		}
		crowd.Wait()
		time.Sleep(freshTime)
		expect("while the next is fetched", 1, 0)
		time.Sleep(time.Second / 2)
		expect("once it has come", 2, 0)
		time.Sleep(staleTime)
		expect("too old", 3, 100*time.Millisecond)

		time.Sleep(staleTime)
		must(t, errors.Join(g.lookups.take(netip.MustParseAddr("192.0.2.2")), g.lookups.take(netip.MustParseAddr("192.0.2.3"))))
		expect("in a flood", 3, 0)
	})
}
