package geoindex

import (
	"context"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

func TestLiveListingLeavesAtItsEndAndAfterADeath(t *testing.T) {
	onNetwork(t, 8, func(t *testing.T, net *testNet) {
		camera, viewer := net.nodes[1], net.nodes[2]
		_, first := camera.goLive(streams.Info{Title: "first", Place: &oslo})
		d, _ := camera.goLive(streams.Info{Title: "second", Place: &oslo})
		r := viewer.expect(near(oslo), "second", "first")[0]
		if r.ID != d.ID || r.Publisher != camera.link.ID() || r.Place != oslo || !r.Live || r.Recorded || !r.End.IsZero() {
			t.Errorf("the result is %+v", r)
		}
		viewer.expect(near(bergen))
		viewer.expect(Query{Recorded: true})
		first.End(t.Context(), &streams.End{})
		viewer.expect(Query{}, "second")
		time.Sleep(100 * time.Second)
		viewer.expect(near(oslo), "second")
		camera.kill()
		time.Sleep(85 * time.Second)
		viewer.expect(near(oslo))
	})
}

func TestListingMadeAloneFollowsTheNetworkAsItGrows(t *testing.T) {
	onNetwork(t, 1, func(t *testing.T, net *testNet) {
		camera := net.nodes[0]
		camera.goLive(streams.Info{Title: "early", Place: &oslo})
		camera.expect(near(oslo), "early")
		net.grow(11)
		time.Sleep(3 * time.Second)
		camera.kill()
		net.nodes[1].kill()
		net.nodes[11].expect(near(oslo), "early")
	})
}

func TestLinkNamesTheNewestStreamEvenWithNoPlace(t *testing.T) {
	onNetwork(t, 2, func(t *testing.T, net *testNet) {
		camera, viewer := net.nodes[0], net.nodes[1]
		camera.goLive(streams.Info{Name: "door"})
		newest, _ := camera.goLive(streams.Info{Name: "door"})
		viewer.goLive(streams.Info{Name: "door"})
		if id, err := viewer.Resolve(t.Context(), camera.link.ID(), "door"); id != newest.ID {
			t.Errorf("the link gives %v, %v; want %v", id, err, newest.ID)
		}
		if _, err := viewer.Resolve(t.Context(), camera.link.ID(), "roof"); !errors.Is(err, ErrNotFound) {
			t.Errorf("an unknown name gives %v", err)
		}
		viewer.expect(Query{})
	})
}

func TestMovingCameraIsFoundWhereItWas(t *testing.T) {
	onNetwork(t, 3, func(t *testing.T, net *testNet) {
		camera, viewer := net.nodes[1], net.nodes[2]
		d, l := camera.goLive(streams.Info{Title: "train", Place: &oslo, Recorded: true})
		time.Sleep(10 * time.Second)
		l.Move(bergen)
		time.Sleep(2 * time.Second)
		viewer.expect(Query{Area: near(oslo).Area, Live: true})
		viewer.expect(Query{Area: near(bergen).Area, Live: true}, "train")
		time.Sleep(legEvery)
		if r := viewer.expect(near(oslo).during(d.Start, time.Second), "train")[0]; !r.Live || r.Place != oslo {
			t.Errorf("while live, its past gives %+v", r)
		}
		l.End(t.Context(), &streams.End{Length: 25 * time.Second})
		viewer.expect(near(bergen).during(d.Start, time.Second))
		viewer.expect(near(oslo).during(d.Start.Add(15*time.Second), time.Hour))
		viewer.expect(near(bergen).during(d.Start.Add(26*time.Second), time.Hour))
		r := viewer.expect(near(bergen).during(d.Start.Add(15*time.Second), time.Hour), "train")[0]
		if r.ID != d.ID || r.Live || r.CutShort || !r.Start.Equal(d.Start) || r.End.Sub(r.Start) != 25*time.Second {
			t.Errorf("the recording is %+v", r)
		}
		if fixes := ok(viewer.Track(t.Context(), d.ID)); len(fixes) != 2 || fixes[1].Place != bergen {
			t.Errorf("the track is %v", fixes)
		}
	})
}

func TestKeeperKeepsADeadCamerasRecordingListed(t *testing.T) {
	onNetwork(t, 3, func(t *testing.T, net *testNet) {
		keeper, camera, viewer := net.nodes[0], net.nodes[1], net.nodes[2]
		d, _ := camera.goLive(streams.Info{Title: "storm", Place: &oslo, Recorded: true})
		ctx, stop := context.WithCancel(t.Context())
		go func() { _ = keeper.Keep(ctx, d.ID, nil, nil) }()
		time.Sleep(time.Minute)
		camera.kill()
		time.Sleep(90 * time.Minute)
		r := viewer.expect(near(oslo).during(d.Start.Add(time.Minute), time.Hour), "storm")[0]
		if length := r.End.Sub(r.Start); r.Live || !r.CutShort || length < time.Minute-renewEvery || length > 62*time.Second {
			t.Errorf("the recording is %+v", r)
		}
		stop()
		time.Sleep(61 * time.Minute)
		viewer.expect(near(oslo))
	})
}

func TestWithdrawalOutranksEveryKeeper(t *testing.T) {
	onNetwork(t, 3, func(t *testing.T, net *testNet) {
		keeper, camera, viewer := net.nodes[0], net.nodes[1], net.nodes[2]
		d := camera.describe(streams.Info{Title: "regret", Place: &oslo})
		saved := ok(camera.Import(t.Context(), d, &streams.End{Length: time.Minute}, nil, RequestID{}))
		viewer.expect(near(oslo), "regret")
		if _, err := keeper.Withdraw(t.Context(), d, saved); err == nil {
			t.Error("a keeper withdrew another's recording")
		}
		notice := ok(camera.Withdraw(t.Context(), d, nil))
		if !IsWithdrawal(d.ID, notice) || IsWithdrawal(d.ID, saved) || IsWithdrawal(streams.ID{1}, notice) {
			t.Error("the notice is not told from other bytes")
		}
		if err := keeper.Keep(t.Context(), d.ID, saved, nil); !errors.Is(err, ErrWithdrawn) {
			t.Errorf("Keep gave %v", err)
		}
		viewer.expect(Query{})
	})
}

func TestClocksThatAreHoursOffLoseNothing(t *testing.T) {
	for _, others := range []int{1, 3} {
		for _, wrong := range []time.Duration{-5 * time.Hour, 5 * time.Hour} {
			onNetwork(t, others, func(t *testing.T, net *testNet) {
				right, odd := net.nodes[0], net.add(wrong)
				odd.goLive(streams.Info{Title: "odd", Place: &oslo})
				right.goLive(streams.Info{Title: "right", Place: north(oslo, 100)})
				for _, n := range net.nodes {
					n.expect(near(oslo), "odd", "right")
				}
				if right.ClockError() != 0 || (others > 1 && (odd.ClockError()-wrong).Abs() > time.Second) {
					t.Errorf("clocks %v apart are reported off by %v and %v", wrong, odd.ClockError(), right.ClockError())
				}
				if warning := odd.clockWarning(); !strings.Contains(warning, "5h0m0s") {
					t.Errorf("the warning is %q", warning)
				}
				if right.dropped(odd) || odd.dropped(right) {
					t.Error("a wrong clock was taken for an offence")
				}
			})
		}
	}
}
