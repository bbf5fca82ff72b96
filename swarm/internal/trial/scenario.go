package trial

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// World is a network with a publisher on it. Times count from the film's start.
type World interface {
	// Add starts a node that is not watching yet.
	Add(Seat, *Screen) Viewer
	// Publish starts the film.
	Publish(*Camera)
	RunUntil(time.Duration)
	Traffic() Traffic
}

// Traffic counts the IP bytes sent so far. Control is the part of All that is
// not video, where a world can tell.
type Traffic struct{ All, Publisher, Control int64 }

// Viewer is one node of a [World].
type Viewer interface {
	Watch()
	// Kill and Freeze are silent; a frozen node's connections stay open.
	Kill()
	Freeze()
	Leave()
	// Children counts the standing pulls that it serves.
	Children() int
}

// Seat describes a viewer.
type Seat struct {
	// Uplink is the speed of its link, and Upload what it is told that it may use.
	Uplink, Upload streams.Bitrate
	Top            streams.Layer
	// Line, in a world that models it, replaces the reference swarm's even distances.
	Line *Line
}

// Line is where a node is, and what its access adds to each trip.
type Line struct {
	// X and Y are its place, in one-way delay.
	X, Y          time.Duration
	Delay, Jitter time.Duration
	// Loss is the share of packets.
	Loss float64
	// NAT says that it cannot be dialled, and Symmetric that a hole cannot be punched either.
	NAT, Symmetric bool
}

// The links of the reference swarm.
const (
	PublisherUplink = 10 * streams.Mbps
	RoundTrip       = 50 * time.Millisecond
	// Deadline is how long after entering the publisher a frame is due.
	Deadline = time.Second
)

// Home is a viewer of the reference swarm.
var Home = Seat{Uplink: 6 * streams.Mbps, Upload: 6 * streams.Mbps, Top: streams.Full}

// Scenario is what happens in a trial. The viewers join at random times, the
// swarm is left to settle and is measured, and then further phases may follow.
type Scenario struct {
	Film    Film
	Viewers int
	// Seat, if set, describes the viewer whose place in a shuffled row is a
	// fraction of the way along it. Otherwise all are at [Home].
	Seat    func(fraction float64) Seat
	Joining time.Duration
	// Swelling has them join at a rate in proportion to those already there.
	Swelling bool
	// Settle, Measure and Mishap make up the first [Phase].
	Settle, Measure time.Duration
	Mishap          func(Viewer)
	Then            []Phase
	// Wait is how long late frames are waited for at the end, if over two deadlines.
	Wait time.Duration
}

// Phase leaves the swarm to settle, and then measures it.
type Phase struct {
	Settle, Measure time.Duration
	// Churn is the share of viewers that die, and that join, every ChurnEvery.
	Churn float64
	// Mishap, if set, befalls the busiest relay early in the measurement.
	Mishap func(Viewer)
}

const (
	// ChurnEvery is the time between rounds of churn.
	ChurnEvery = 10 * time.Second
	// firstJoin lets the stream run a little before anyone watches.
	firstJoin = 2 * time.Second
	// startLimit is when frames fall due at a viewer that has not started.
	startLimit = 2 * time.Second
)

// attendance is one viewer's time in a trial.
type attendance struct {
	Viewer
	seat         Seat
	screen       *Screen
	joined, gone time.Duration
}

type run struct {
	Scenario
	world    World
	random   *rand.Rand
	audience []*attendance
}

// Run plays a scenario in a world.
func Run(w World, sc Scenario, seed uint64) *Result {
	r := &run{Scenario: sc, world: w, random: rand.New(rand.NewPCG(seed, 1))}
	joiners := r.add(sc.Viewers)
	w.Publish(NewCamera(sc.Film, seed))
	times := make([]time.Duration, len(joiners))
	for i := range times {
		times[i] = firstJoin + r.within(sc.Joining)
		if sc.Swelling {
			times[i] = firstJoin + time.Duration(float64(sc.Joining)*math.Log(float64(i+1))/math.Log(float64(len(times))))
		}
	}
	slices.Sort(times)
	for i, a := range joiners {
		r.watch(a, times[i])
	}

	spans := []span{r.play(Phase{Settle: sc.Settle, Measure: sc.Measure, Mishap: sc.Mishap}, firstJoin+sc.Joining)}
	for i, phase := range sc.Then {
		spans = append(spans, r.play(phase, spans[i].to))
	}
	w.RunUntil(spans[len(sc.Then)].to + max(sc.Wait, 2*Deadline))
	result := r.measure(spans[0])
	result.Served = r.served(spans[len(sc.Then)].to)
	for _, s := range spans[1:] {
		result.Then = append(result.Then, r.measure(s))
	}
	return result
}

// span is the measured part of a phase.
type span struct {
	from, to time.Duration
	traffic  Traffic
	// audience is those who had been added by its end.
	audience []*attendance
}

func (r *run) play(phase Phase, start time.Duration) span {
	w, from, to := r.world, start+phase.Settle, start+phase.Settle+phase.Measure
	w.RunUntil(from)
	before := w.Traffic()
	if phase.Mishap != nil {
		at := r.soonAfter(from)
		w.RunUntil(at)
		busiest := slices.MaxFunc(r.present(), func(a, b *attendance) int { return cmp.Compare(a.Children(), b.Children()) })
		busiest.gone = at
		phase.Mishap(busiest.Viewer)
	}
	for round := from; phase.Churn > 0 && round < to; round += ChurnEvery {
		r.churn(round, phase.Churn)
	}
	w.RunUntil(to)
	after := w.Traffic()
	return span{from, to, Traffic{after.All - before.All, after.Publisher - before.Publisher, after.Control - before.Control}, r.audience}
}

// soonAfter picks a time at any point between two keyframes.
func (r *run) soonAfter(t time.Duration) time.Duration {
	return t + time.Second + r.within(r.Film.Time(r.Film.KeyframeEvery))
}

func (r *run) present() []*attendance {
	return slices.DeleteFunc(slices.Clone(r.audience), func(a *attendance) bool { return a.gone != Never })
}

func (r *run) within(d time.Duration) time.Duration {
	return time.Duration(r.random.Int64N(int64(d) + 1))
}

func (r *run) add(count int) (added []*attendance) {
	for _, place := range r.random.Perm(count) {
		a := &attendance{seat: Home, joined: Never, gone: Never}
		if r.Seat != nil {
			a.seat = r.Seat((float64(place) + 0.5) / float64(count))
		}
		a.screen = NewScreen(r.Film, a.seat.Top)
		a.Viewer = r.world.Add(a.seat, a.screen)
		added = append(added, a)
	}
	r.audience = append(r.audience, added...)
	return added
}

func (r *run) watch(a *attendance, at time.Duration) {
	r.world.RunUntil(at)
	a.joined = at
	a.Watch()
}

// churn kills a share of the viewers at one instant, and has as many join then.
func (r *run) churn(round time.Duration, share float64) {
	r.world.RunUntil(round)
	present := r.present()
	count := int(share*float64(len(present)) + r.random.Float64())
	joiners := r.add(count)
	at := r.soonAfter(round)
	r.world.RunUntil(at)
	for _, i := range r.random.Perm(len(present))[:count] {
		present[i].gone = at
		present[i].Kill()
	}
	for _, a := range joiners {
		r.watch(a, at)
	}
}
