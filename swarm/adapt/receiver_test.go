package adapt

import (
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

const tick = 100 * time.Millisecond

var epoch = time.Unix(1e9, 0)

// home is a receiver behind a link that is modelled as a fluid.
type home struct {
	*Receiver
	now      time.Time
	capacity streams.Bitrate
	// bloat is a queue that somebody else keeps up, and boast how far packet
	// trains overstate the link.
	bloat, backlog time.Duration
	boast          float64
	streams        []Stream
	changes        []Change
	trials         []time.Time
	// each, if set, is called before every step.
	each func()
}

func newHome(capacity streams.Bitrate, ranks ...int) *home {
	h := &home{Receiver: NewReceiver("home", 1), now: epoch, capacity: capacity, boast: 1}
	for _, rank := range ranks {
		h.watch(rank)
	}
	return h
}

func (h *home) watch(rank int) {
	s := Stream{ID: streams.ID{byte(len(h.streams))}, Rank: rank, Rates: even, Given: streams.Full, Share: 1}
	h.streams = append(h.streams, s)
	h.Want(h.now, s.ID, streams.Audio, streams.Full)
}

func (h *home) run(d time.Duration) {
	for end := h.now.Add(d); h.now.Before(end); {
		if h.now = h.now.Add(tick); h.each != nil {
			h.each()
		}
		demand, tried := h.flows.total(), h.climb.tried
		h.backlog = min(max(h.backlog+h.capacity.TimeFor(demand.BytesIn(tick))-tick, 0), 400*time.Millisecond)
		bytes := demand.BytesIn(tick)
		if h.backlog > 0 {
			bytes = h.capacity.BytesIn(tick)
		}
		out := h.Step(h.now, Reading{
			Heard: true, Bytes: bytes, TrainBytes: bytes, TrainTime: scale(h.capacity, h.boast).TimeFor(bytes),
			Queue: h.backlog + h.bloat, Late: h.backlog + h.bloat,
		}, h.streams)
		if h.changes = append(h.changes, out.Changes...); h.climb.tried != tried {
			h.trials = append(h.trials, h.now)
		}
	}
}

func (h *home) shown() (layers []int) {
	for _, f := range h.flows {
		layers = append(layers, int(f.Shown)+1)
	}
	return layers
}

func (h *home) expect(t *testing.T, layers ...int) {
	t.Helper()
	if !slices.Equal(h.shown(), layers) {
		t.Fatalf("at %v the layers are %v, want %v; changes: %v", h.now.Sub(epoch), h.shown(), layers, h.changes)
	}
}

// fat is the report of a mate that the site's rule falls on.
func fat(drops uint32) *Report {
	return &Report{congested: true, drops: drops, entries: []entry{{stream: streams.ID{99}, rank: 2, layers: 5, rate: 9 * streams.Mbps}}}
}

func TestItDropsAndClimbsManyLayersAtOnce(t *testing.T) {
	h := newHome(5*streams.Mbps, 1)
	h.run(10 * time.Second)
	h.capacity = 1400 * streams.Kbps
	h.run(time.Second)
	h.expect(t, 2)
	h.run(20 * time.Second)
	h.capacity = 5 * streams.Mbps
	h.run(addEvery)
	h.expect(t, 5)
}

func TestANewStreamOnATightLinkStartsWithOneLayer(t *testing.T) {
	h := newHome(2800*streams.Kbps, 2)
	h.run(10 * time.Second)
	h.watch(1)
	h.expect(t, 4, 1)
	h.run(10 * time.Second)
	h.expect(t, 1, 3)
}

func TestAStreamIsLeftAloneAfterTwoAdditionsWereUndone(t *testing.T) {
	h := newHome(2*streams.Mbps, 1)
	h.boast = 2
	h.run(2 * time.Minute)
	h.expect(t, 3)
	late := slices.DeleteFunc(slices.Clone(h.trials), func(at time.Time) bool { return at.Sub(epoch) < 3*addEvery })
	if len(h.trials) < 3 || len(late) != 1 || len(h.changes) > 2 {
		t.Errorf("trials at %v, and changes %v", h.trials, h.changes)
	}
}

func TestADropThatDidNotHelpIsRestored(t *testing.T) {
	h := newHome(5*streams.Mbps, 1)
	h.bloat = 150 * time.Millisecond
	h.run(3 * holdFor)
	if h.expect(t, 5); len(h.changes) != 2 || h.changes[1].Reason != Restored {
		t.Error(h.changes)
	}
}

func TestItWaitsForTheReceiverThatIsChosen(t *testing.T) {
	h := newHome(5*streams.Mbps, 1)
	h.run(10 * time.Second)
	h.capacity, h.each = 2*streams.Mbps, func() { h.Hear(h.now, "mate", fat(0)) }
	h.run(1200 * time.Millisecond)
	h.capacity, h.each = 5*streams.Mbps, nil
	h.Hear(h.now, "mate", fat(1))
	if h.run(10 * time.Second); len(h.changes) > 0 {
		t.Error(h.changes)
	}
}

func TestAChosenReceiverThatDoesNotDropIsStruckOut(t *testing.T) {
	h := newHome(5*streams.Mbps, 1)
	h.run(10 * time.Second)
	h.capacity, h.each = 2*streams.Mbps, func() { h.Hear(h.now, "mate", fat(0)) }
	h.run(time.Second + strikeAfter)
	if want := (Change{streams.ID{}, streams.Full, streams.Reduced, StruckOut, "mate"}); len(h.changes) == 0 || h.changes[0] != want {
		t.Error(h.changes)
	}
}

func drawReport(t *rapid.T) *Report {
	rate := rapid.SampledFrom([]streams.Bitrate{0, layerRate, 5 * layerRate, maxRate})
	r := &Report{
		congested: rapid.Bool().Draw(t, "congested"), drops: rapid.Uint32Range(0, 2).Draw(t, "drops"),
		demand: rate.Draw(t, "demand"), delivered: rate.Draw(t, "delivered"),
	}
	for _, stream := range rapid.SliceOfNDistinct(rapid.ByteRange(0, 3), 0, 3, rapid.ID).Draw(t, "streams") {
		r.entries = append(r.entries, entry{
			stream: streams.ID{stream}, rank: rapid.IntRange(1, 3).Draw(t, "rank"), layers: rapid.IntRange(0, 5).Draw(t, "layers"),
			rate: rate.Draw(t, "rate"), trial: rapid.Bool().Draw(t, "trial"), leads: true,
		})
	}
	return r
}

func TestFalseReportsHoldNoStreamLower(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		capacity := rapid.SampledFrom([]streams.Bitrate{1400, 2800, 4200, 5600, 9000}).Draw(t, "capacity") * streams.Kbps
		lies := rapid.SliceOfN(rapid.Custom(drawReport), 1, 5).Draw(t, "lies")
		liars := rapid.IntRange(1, 3).Draw(t, "liars")
		alone, flooded, count := newHome(capacity, 1, 2), newHome(capacity, 1, 2), 0
		flooded.each = func() {
			count++
			flooded.Hear(flooded.now, peer.ID(rune('a'+count%liars)), lies[count%len(lies)])
		}
		alone.run(40 * time.Second)
		flooded.run(40 * time.Second)
		if len(alone.changes) == 0 && len(flooded.changes) > 0 {
			t.Errorf("an uncongested node changed: %v", flooded.changes)
		}
		if a, f := alone.shown(), flooded.shown(); f[0] < a[0] || f[1] < a[1] {
			t.Errorf("it has %v layers, and %v alone: %v", f, a, flooded.changes)
		}
	})
}
