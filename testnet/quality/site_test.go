package quality_test

import (
	"context"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/adapt"
	"github.com/vantage-p2p/vantage/testnet/internal/quality"
)

// They do not see each other on the LAN. They have to meet through the directory,
// and to find that they wait in one queue.
func TestGuestsOfOneSiteShareItsLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, 1, 1500*kbps)
		film := quality.Even(300 * kbps)
		one, two := s.Publish("one", film), s.Publish("two", film)
		first, second := s.Subscriber(100*mbps), s.Subscriber(100*mbps)
		a := first.Watch(one, 1)
		time.Sleep(5 * time.Second)
		b := second.Watch(two, 1)
		within(t, 2*time.Minute, "they share evenly", func() bool { return a.Top() == 1 && b.Top() == 1 }, a, b)
		within(t, 4*time.Minute, "they negotiate", func() bool { return first.ReportsTo(second) && second.ReportsTo(first) }, a, b)
	})
}

func TestStrangersBehindACarriersNATDoNotNegotiate(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, 1, 1000*mbps)
		camera := s.Publish("camera", quality.Reference())
		s.Upload = new(streams.Bitrate)
		var nodes []*quality.Node
		var viewings []*quality.Viewing
		for _, line := range []streams.Bitrate{1000 * kbps, 1700 * kbps, 20 * mbps} {
			n := s.Subscriber(line)
			for _, other := range nodes {
				n.Meet(other)
			}
			nodes, viewings = append(nodes, n), append(viewings, n.Watch(camera, 1))
			time.Sleep(300 * time.Millisecond)
		}
		for range 200 {
			time.Sleep(100 * time.Millisecond)
			for _, n := range nodes {
				if slices.ContainsFunc(nodes, n.ReportsTo) {
					t.Fatalf("they negotiate at %v; layers: %v", s.Now(), viewings)
				}
			}
		}
		if viewings[0].Top() == streams.Full || viewings[1].Top() == streams.Full {
			t.Errorf("the narrow lines were never full; layers: %v", viewings)
		}
	})
}

func TestAChangeNamesTheNoticeThatLedToIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := quality.NewStage(t, 1, 5*mbps)
		film := quality.Even(300 * kbps)
		one, two := s.Publish("one", film), s.Publish("two", film)
		first, second := s.Local(), s.Local()
		important, lesser := first.Watch(one, 1), second.Watch(two, 2)
		time.Sleep(6 * time.Second)
		setRate(s, 2900*kbps) // room for eight layers of the ten
		within(t, 10*time.Second, "rank 2 gives way", func() bool { return lesser.Top() < streams.Full }, important, lesser)
		if c := lesser.Status().Change; c.Notice != first.Host.ID() || c.Reason != string(adapt.Chosen) {
			t.Errorf("the status explains it with %+v", c)
		}
		// Rank 1 may give way for a while too, if its connection has lost many packets.
		time.Sleep(10 * time.Second)
		within(t, 2*time.Minute, "rank 1 plays in full", func() bool { return important.Top() == streams.Full }, important, lesser)
	})
}

// joinThrough adds a member of the site's topic whose only peer is n.
func joinThrough(t *testing.T, s *quality.Stage, n *quality.Node, hear func(peer.ID, *adapt.Report)) (peer.ID, *adapt.Topic) {
	h := s.Beside(n).Host
	topic, err := adapt.JoinTopic(adapt.TopicConfig{Host: h, Prefix: cluster.Prefix, Site: h.Machine.PublicIP().String(), Hear: hear})
	if err != nil {
		t.Fatal(err)
	}
	return h.ID(), topic
}

// lie floods the site's topic with the reports of receivers that have made up
// their congestion: one of a stream so large that others should wait for it, one
// of the victim's own stream, ranked first, at a rate so low that it should drop.
func lie(t *testing.T, s *quality.Stage, victim *quality.Node, id streams.ID, rank int, rate streams.Bitrate) {
	self, topic := joinThrough(t, s, victim, func(peer.ID, *adapt.Report) {})
	liar := adapt.NewReceiver(self, 1)
	state := []adapt.Stream{{ID: id, Rank: rank, Given: streams.Full, Share: 1, Rates: [8]streams.Bitrate{rate, rate}}}
	s.Go(func(ctx context.Context) {
		defer topic.Close()
		var report *adapt.Report
		for ; ctx.Err() == nil; time.Sleep(40 * time.Millisecond) {
			liar.Want(time.Now(), id, streams.Audio, streams.Full)
			out := liar.Step(time.Now(), adapt.Reading{Heard: true, Queue: time.Second, Late: time.Second}, state)
			if len(out.Changes) > 0 {
				liar.Forget(id) // so that it always has a layer to drop, and to announce
			}
			if out.Report != nil {
				report = out.Report
			}
			_ = topic.Publish(ctx, report)
		}
	})
}

func TestFalseNoticesHoldNobodyDown(t *testing.T) {
	// Alone, a node takes all five layers of the first link, and three of the second.
	for link, want := range map[streams.Bitrate]streams.Layer{5 * mbps: streams.Full, 1200 * kbps: streams.Keyframes} {
		t.Run(link.String(), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := quality.NewStage(t, 1, 5*mbps)
				camera, victim := s.Publish("camera", quality.Even(300*kbps)), s.Local()
				lie(t, s, victim, streams.ID{1}, 2, 50*mbps)
				lie(t, s, victim, camera.ID, 1, kbps)
				var heard atomic.Bool
				_, witness := joinThrough(t, s, victim, func(from peer.ID, _ *adapt.Report) {
					if heard.Store(true); from != victim.Host.ID() {
						t.Error("the victim passes on a liar's reports")
					}
				})
				defer witness.Close()
				v := victim.Watch(camera, 1)
				time.Sleep(5 * time.Second)
				within(t, 10*time.Second, "the victim takes part", heard.Load, v)
				setRate(s, link)
				if want == streams.Full {
					if time.Sleep(20 * time.Second); len(v.Steps()) > 1 {
						t.Error(v)
					}
					return
				}
				within(t, 10*time.Second, "it gives way", func() bool { return v.Top() < streams.Full }, v)
				time.Sleep(10 * time.Second)
				within(t, 30*time.Second, "it has what it would alone", func() bool { return v.Top() == want }, v)
			})
		})
	}
}
