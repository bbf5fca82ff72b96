// Package quality_test tries how quality follows the link.
package quality_test

import (
	"errors"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
	"github.com/vantage-p2p/vantage/swarm/adapt"
	"github.com/vantage-p2p/vantage/testnet/internal/quality"
)

const mbps, kbps = streams.Mbps, streams.Kbps

// within lets virtual time pass until a condition holds.
func within(t *testing.T, limit time.Duration, what string, holds func() bool, seen ...any) {
	t.Helper()
	began := time.Now()
	for !holds() {
		if time.Since(began) >= limit {
			t.Fatalf("not within %v: %s; layers: %v", limit, what, seen)
		}
		time.Sleep(50 * time.Millisecond)
	}
	t.Logf("%s after %v", what, time.Since(began))
}

func setRate(s *quality.Stage, rate streams.Bitrate) {
	s.SetDownlink(func(l *simlink.Link) { l.Rate = rate })
}

func TestQualityFallsAndReturnsWithTheLink(t *testing.T) {
	// The second link carries only sound, which makes no packet trains.
	for narrow, limit := range map[streams.Bitrate]time.Duration{1 * mbps: 2 * time.Second, 250 * kbps: 4 * time.Second} {
		t.Run(narrow.String(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := quality.NewStage(t, 1, 5*mbps)
				v := s.Local().Watch(s.Publish("camera", quality.Reference()), 1)
				time.Sleep(6 * time.Second)

				setRate(s, narrow)
				within(t, limit, "quality falls", func() bool { return v.Top() < streams.Full }, v)
				if c := v.Status().Change; c == nil || narrow == mbps && c.Reason != string(adapt.LinkFull) {
					t.Errorf("the status explains it with %+v", c)
				}
				time.Sleep(20 * time.Second)
				if narrow == mbps && v.Top() != streams.Keyframes {
					t.Errorf("keyframes fit, but the layers are %v", v)
				}

				setRate(s, 5*mbps)
				within(t, 15*time.Second, "quality is back", func() bool { return v.Top() == streams.Full }, v)
				if missed := v.Missed(); missed > 0 && narrow == mbps {
					t.Errorf("%d frames of sound were late; layers: %v", missed, v)
				}
				t.Log(v)
			})
		})
	}
}

// The stream takes 2.3 Mbit/s on the wire, and a late joiner starts with a backlog.
func TestBurstsOnALinkThatFitsLowerNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, 1, 2800*kbps)
		camera, viewer := s.Publish("camera", quality.Reference()), s.Local()
		time.Sleep(2500 * time.Millisecond)
		v := viewer.Watch(camera, 1)
		time.Sleep(15 * time.Second)
		if len(v.Steps()) != 1 || v.Top() != streams.Full {
			t.Error(v)
		}
	})
}

func TestRadioLossIsRepairedAndLowersNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, 1, 20*mbps)
		v := s.Local().Watch(s.Publish("camera", quality.Reference()), 1)
		time.Sleep(3 * time.Second)
		s.Site.SetAccess(s.Site.Access().WithLoss(0.1, 0))
		time.Sleep(10 * time.Second)
		if len(v.Steps()) != 1 || v.Top() != streams.Full {
			t.Error(v, v.Status().Change)
		}
	})
}

func TestASlowParentIsChangedAndLowersNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, 1, 20*mbps)
		s.Upload = new(20 * mbps)
		camera := s.Publish("camera", quality.Even(100*kbps))
		relays := map[string]*quality.Node{}
		for range 3 {
			relay := s.Outsider(20 * mbps)
			relay.Watch(camera, 1)
			relays[relay.Host.ID().String()] = relay
		}
		time.Sleep(3 * time.Second)
		s.Upload = new(streams.Bitrate)
		v := s.Local().Watch(camera, 1)
		time.Sleep(4 * time.Second)

		var slow *quality.Node
		feeds := func() bool {
			for _, p := range v.Status().Parents {
				if relay := relays[p.Peer.String()]; relay != nil && (slow == nil || slow == relay) {
					slow = relay
					return true
				}
			}
			return false
		}
		if !feeds() {
			t.Fatal("no relay feeds the viewer")
		}
		slow.Host.SetAccess(simlink.Home(100 * kbps))
		within(t, 8*time.Second, "the slow parent is left", func() bool { return !feeds() }, v)
		time.Sleep(2 * time.Second)
		if len(v.Steps()) != 1 {
			t.Error(v, v.Status().Change)
		}
	})
}

func TestTheBestRankPlaysInFull(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, 1, 3200*kbps)
		early, late := s.Publish("early", quality.Reference()), s.Publish("late", quality.Reference())
		viewer := s.Local()
		a := viewer.Watch(early, 2)
		time.Sleep(4 * time.Second)
		b := viewer.Watch(late, 1)
		time.Sleep(15 * time.Second)
		if a.Top() == streams.Full || b.Top() != streams.Full {
			t.Fatalf("rank 1 has %v and rank 2 %v", b, a)
		}
		if err := errors.Join(viewer.Mesh.SetPriority(early.ID, 1), viewer.Mesh.SetPriority(late.ID, 2)); err != nil {
			t.Fatal(err)
		}
		within(t, 15*time.Second, "they swap", func() bool { return a.Top() == streams.Full && b.Top() < streams.Full }, a, b)
		t.Log(a, b)
	})
}

func TestANewStreamThatCannotFitIsGivenUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, 1, 700*kbps)
		small, large := s.Publish("small", quality.Even(70*kbps)), s.Publish("large", quality.Even(900*kbps))
		viewer := s.Local()
		kept := viewer.Watch(small, 1)
		time.Sleep(3 * time.Second)
		v := viewer.Watch(large, 1)
		within(t, 15*time.Second, "it is given up", func() bool { return errors.Is(v.Err(), swarm.ErrNoRoom) }, kept, v)
		within(t, 15*time.Second, "the other is restored", func() bool { return kept.Top() == streams.Full }, kept)
	})
}
