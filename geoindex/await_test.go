package geoindex

import (
	"context"
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/store"
	"github.com/vantage-p2p/vantage/streams"
)

func north(p streams.Place, metres float64) *streams.Place {
	return &streams.Place{Lat: p.Lat + metres/111_195, Lon: p.Lon}
}

func TestReservationFiresOnceAndOnlyForItsArea(t *testing.T) {
	onNetwork(t, 8, func(t *testing.T, net *testNet) {
		camera, viewer := net.nodes[1], net.nodes[2]
		camera.goLive(streams.Info{Title: "already there", Place: &oslo})
		news := viewer.Await(t.Context(), near(oslo).Area)
		expect := func(titles ...string) {
			t.Helper()
			if got := within(2*time.Second, news); !slices.Equal(got, titles) {
				t.Fatalf("within 2 s came %q, want %q", got, titles)
			}
		}
		list := func(title string, at *streams.Place) *Listing {
			return ok(camera.List(camera.describe(streams.Info{Title: title, Place: at}), ListOptions{}))
		}
		list("starts", north(oslo, 4990))
		expect("starts")
		walker := list("walks in", north(oslo, 5010))
		expect()
		walker.Move(*north(oslo, 4995))
		expect("walks in")
		walker.Move(oslo)
		expect()
		net.nodes[6].kill()
		net.nodes[7].kill()
		time.Sleep(renewEvery + rewatchEvery)
		list("after deaths", &oslo)
		expect("after deaths")
	})
}

func TestRequestReachesItsAreaAndItsAskerHearsTheAnswer(t *testing.T) {
	onNetwork(t, 4, func(t *testing.T, net *testNet) {
		asker, passerBy := net.nodes[1], net.nodes[2]
		request := Request{ID: NewRequestID(), Text: "the opera", Place: oslo, Radius: 1000, Until: time.Now().Add(time.Minute)}
		answers := ok(asker.Ask(t.Context(), request))
		seen := func(metres float64) []Request { return ok(passerBy.Requests(t.Context(), *north(oslo, metres))) }
		if got := seen(990); len(got) != 1 || got[0].ID != request.ID || got[0].Text != request.Text || got[0].Asker != asker.link.ID() {
			t.Fatalf("inside the area, the requests are %+v", got)
		}
		if got := seen(1010); len(got) != 0 {
			t.Errorf("outside the area, the requests are %+v", got)
		}
		passerBy.goLive(streams.Info{Title: "unrelated", Place: &oslo})
		ok(passerBy.List(passerBy.describe(streams.Info{Title: "here it is"}), ListOptions{Answers: request.ID}))
		if got := within(2*time.Second, answers); !slices.Equal(got, []string{"here it is"}) {
			t.Errorf("the asker heard %q", got)
		}
		if _, open := <-answers; open || len(seen(0)) != 0 {
			t.Error("the request did not expire")
		}

		request.ID, request.Until = NewRequestID(), time.Now().Add(time.Hour)
		ctx, takeBack := context.WithCancelCause(t.Context())
		ok(asker.Ask(ctx, request))
		takeBack(ErrWithdrawn)
		time.Sleep(time.Second)
		if len(seen(0)) != 0 {
			t.Error("the request was not taken back")
		}
	})
}

func TestKeepersComeNearestFirst(t *testing.T) {
	for _, perKey := range []int{store.Default().PerKey, 2} {
		onNetwork(t, 0, func(t *testing.T, net *testNet) {
			net.limits.PerKey = perKey
			net.grow(4)
			ctx, retire := context.WithCancel(t.Context())
			for i, at := range []*streams.Place{nil, {Lat: -40, Lon: -170}, &bergen, &oslo} {
				lasts := t.Context()
				if at == &oslo {
					lasts = ctx
				}
				go net.nodes[i].Advertise(lasts, at, func() int64 { return int64(i) })
				time.Sleep(time.Second)
			}
			expect := func(order ...int64) {
				t.Helper()
				var got []int64
				for _, k := range ok(net.nodes[0].Keepers(t.Context(), north(oslo, 50_000), 4)) {
					if got = append(got, k.Free); k.Peer.ID != net.nodes[k.Free].link.ID() || len(k.Peer.Addrs) == 0 {
						t.Errorf("keeper %d is at %v", k.Free, k.Peer)
					}
				}
				if !slices.Equal(got, order) {
					t.Errorf("keepers come as %v, want %v", got, order)
				}
			}
			expect(3, 2, 1, 0)
			retire()
			time.Sleep(time.Second)
			expect(2, 1, 0)
		})
	}
}
