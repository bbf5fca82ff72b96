package adapt

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// street is receivers with a stream each behind one link, which is modelled as a
// fluid. Packet trains show each of them the whole link.
type street struct {
	receivers []*Receiver
	now       time.Time
	capacity  streams.Bitrate
	backlog   time.Duration
	// trials counts those begun, and together the steps with several under way.
	trials, together int
}

func newStreet(receivers int, capacity streams.Bitrate) *street {
	s := &street{now: epoch, capacity: capacity}
	for i := range receivers {
		r := NewReceiver(peer.ID(rune('a'+i)), 1)
		r.Want(s.now, streams.ID{byte(i)}, streams.Audio, streams.Full)
		s.receivers = append(s.receivers, r)
	}
	return s
}

func (s *street) run(d time.Duration) {
	for end := s.now.Add(d); s.now.Before(end); {
		s.now = s.now.Add(tick)
		var demand streams.Bitrate
		for _, r := range s.receivers {
			demand += r.flows.total()
		}
		s.backlog = min(max(s.backlog+s.capacity.TimeFor(demand.BytesIn(tick))-tick, 0), 400*time.Millisecond)
		reports, trying := map[peer.ID]*Report{}, 0
		for _, r := range s.receivers {
			reports[r.self] = s.step(r, demand)
			if r.flows[0].onTrial() {
				trying++
			}
		}
		if trying > 1 {
			s.together++
		}
		for _, r := range s.receivers {
			for from, report := range reports {
				if report != nil {
					r.Hear(s.now, from, report)
				}
			}
		}
	}
}

func (s *street) step(r *Receiver, demand streams.Bitrate) *Report {
	rate := r.flows.total()
	if s.backlog > 0 {
		rate = rate * s.capacity / demand
	}
	bytes := rate.BytesIn(tick)
	out := r.Step(s.now, Reading{
		Heard: true, Bytes: bytes, TrainBytes: bytes, TrainTime: s.capacity.TimeFor(bytes), Queue: s.backlog, Late: s.backlog,
	}, []Stream{{ID: r.flows[0].ID, Rank: 1, Rates: even, Given: streams.Full, Share: 1}})
	if r.climb.tried.Equal(s.now) {
		s.trials++
	}
	return out.Report
}

func (s *street) layers() (layers []int) {
	for _, r := range s.receivers {
		layers = append(layers, int(r.flows[0].Shown)+1)
	}
	slices.Sort(layers)
	return layers
}

func TestReceiversOfOneLinkTryInTurnAndSeldom(t *testing.T) {
	s := newStreet(3, 20*streams.Mbps)
	s.run(10 * time.Second)
	s.capacity = 4400 * streams.Kbps
	s.run(holdFor)
	s.trials = 0
	s.run(5 * holdFor)
	if !slices.Equal(s.layers(), []int{2, 2, 3}) || s.trials == 0 || s.trials > 7 {
		t.Errorf("on a full link the layers are %v, with %d trials in five minutes", s.layers(), s.trials)
	}
	s.capacity = 20 * streams.Mbps
	s.run(2 * addEvery)
	if !slices.Equal(s.layers(), []int{5, 5, 5}) || s.together > 0 {
		t.Errorf("with room again they are %v; trials overlapped in %d steps", s.layers(), s.together)
	}
}

func TestALayerThatANeighbourHasOnTrialIsNotShown(t *testing.T) {
	const neighbour = peer.ID("neighbour")
	r, now, id := NewReceiver("self", 1), epoch, streams.ID{1}
	r.Want(now, id, streams.Audio, streams.Full)
	follow := func(d time.Duration, top streams.Layer, trial bool) streams.Layer {
		for end := now.Add(d); now.Before(end); now = now.Add(tick) {
			r.Hear(now, neighbour, &Report{entries: []entry{{stream: id, rank: 1, layers: int(top) + 1, trial: trial, leads: true}}})
			r.Step(now, Reading{}, []Stream{{
				ID: id, Rank: 1, Rates: even, Given: top, Offered: top, Feeders: slices.Repeat([]peer.ID{neighbour}, streams.Substreams),
			}})
		}
		level, _ := r.Level(id)
		return level.Shown
	}
	follow(2*addEvery, streams.Small, false)
	if shown := follow(2*trialTime, streams.Keyframes, true); shown != streams.Small {
		t.Errorf("during the neighbour's trial it shows %v", shown)
	}
	if shown := follow(tick, streams.Keyframes, false); shown != streams.Keyframes {
		t.Errorf("after it, %v", shown)
	}
	if shown := follow(addEvery+trialTime, streams.Reduced, true); shown != streams.Reduced {
		t.Errorf("a trial that never ends holds it at %v", shown)
	}
}
