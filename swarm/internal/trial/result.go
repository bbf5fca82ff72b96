package trial

import (
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Result is what one or more runs measured.
type Result struct {
	// Delay holds every frame that was due, and Groups the same by the viewer's
	// top layer. One that never came counts as very late.
	Delay  Histogram
	Groups [streams.MaxLayers]Histogram
	// Keyframes holds those alone, as a viewer would see them that gave up the rest.
	Keyframes Histogram
	// Seconds holds the same again, by the second of the measurement.
	Seconds []Histogram
	// Start holds each viewer's time from asking to a decodable frame.
	Start Histogram
	// Gap is the longest time between two frames at any viewer, and PlainGap the
	// longest before one that is not a keyframe.
	Gap, PlainGap time.Duration
	// Above counts bytes of layers that their viewers had not asked for.
	Above int

	Traffic Traffic
	// Filmed and Needed are media bytes: the stream's, and all viewers'.
	Filmed, Needed int64
	// Watched adds up the time that viewers were present.
	Watched time.Duration

	// Served is the share of viewers that had 99% of their frames within two
	// deadlines, from their first frame to the end of the last phase. Merge leaves it out.
	Served float64

	// Then holds the results of the scenario's further phases.
	Then []*Result
}

func (r *run) measure(s span) *Result {
	from, to := s.from, s.to
	res := &Result{Traffic: s.traffic, Seconds: make([]Histogram, (to-from+time.Second-1)/time.Second)}
	for n := r.Film.FrameAt(from); r.Film.Time(n) < to; n++ {
		res.Filmed += int64(r.Film.Size(n))
	}
	for _, a := range s.audience {
		started := a.screen.Started()
		if started != Never || a.gone > a.joined+startLimit {
			res.Start.Add(started - a.joined)
		}
		res.Above += a.screen.above
		begin, end := max(from, min(started, a.joined+startLimit)), min(to, a.gone)
		res.Watched += max(0, end-begin)
		a.screen.play(streams.Keyframes, begin, min(end, a.gone-Deadline), func(n int, at time.Duration) {
			res.Keyframes.Add(at - r.Film.Time(n))
		})
		last := Never
		a.screen.play(a.seat.Top, begin, end, func(n int, at time.Duration) {
			res.Needed += int64(r.Film.Size(n))
			entered := r.Film.Time(n)
			if entered+Deadline > a.gone {
				return
			}
			res.Delay.Add(at - entered)
			res.Groups[a.seat.Top].Add(at - entered)
			res.Seconds[(entered-from)/time.Second].Add(min(at-entered, 2*Deadline))
			if at == Never {
				return
			}
			if r.Film.Layer(n) != streams.Keyframes {
				res.PlainGap = max(res.PlainGap, at-last)
			}
			res.Gap, last = max(res.Gap, at-last), at
		})
	}
	return res
}

func (r *run) served(end time.Duration) float64 {
	served, counted := 0, 0
	for _, a := range r.audience {
		started, due, late := a.screen.Started(), 0, 0
		if started == Never && min(a.gone, end) < a.joined+2*startLimit {
			continue
		}
		a.screen.play(a.seat.Top, min(started, end), min(end, a.gone-2*Deadline), func(n int, at time.Duration) {
			if due++; at-r.Film.Time(n) > 2*Deadline {
				late++
			}
		})
		if counted++; started != Never && 100*late <= due {
			served++
		}
	}
	return float64(served) / float64(max(counted, 1))
}

// Merge adds another run of the same scenario.
func (r *Result) Merge(o *Result) {
	r.Delay.Merge(&o.Delay)
	r.Keyframes.Merge(&o.Keyframes)
	r.Start.Merge(&o.Start)
	for i := range r.Groups {
		r.Groups[i].Merge(&o.Groups[i])
	}
	for i := range o.Seconds {
		if i == len(r.Seconds) {
			r.Seconds = append(r.Seconds, Histogram{})
		}
		r.Seconds[i].Merge(&o.Seconds[i])
	}
	for i := range o.Then {
		if i == len(r.Then) {
			r.Then = append(r.Then, &Result{})
		}
		r.Then[i].Merge(o.Then[i])
	}
	r.Gap, r.PlainGap, r.Above = max(r.Gap, o.Gap), max(r.PlainGap, o.PlainGap), r.Above+o.Above
	r.Traffic.All += o.Traffic.All
	r.Traffic.Publisher += o.Traffic.Publisher
	r.Traffic.Control += o.Traffic.Control
	r.Filmed, r.Needed, r.Watched = r.Filmed+o.Filmed, r.Needed+o.Needed, r.Watched+o.Watched
}

// Continuity is the share of due frames that were there by the deadline.
func (r *Result) Continuity() float64 { return r.Delay.Within(Deadline) }

// Lost counts the due frames that were not.
func (r *Result) Lost() int64 { return int64((1-r.Continuity())*float64(r.Delay.Count()) + 0.5) }

// Copies is the publisher's IP bytes over the stream's.
func (r *Result) Copies() float64 { return float64(r.Traffic.Publisher) / float64(r.Filmed) }

// WirePerMedia is all IP bytes over the media bytes that viewers needed.
func (r *Result) WirePerMedia() float64 { return float64(r.Traffic.All) / float64(r.Needed) }

// ControlRate is the control traffic per viewer.
func (r *Result) ControlRate() streams.Bitrate {
	return streams.RateOf(int(r.Traffic.Control), r.Watched)
}

func (r *Result) String() string {
	return fmt.Sprintf("delay %v/%v, continuity %.5f, gap %v, start %v/%v, copies %.2f, wire/media %.3f",
		r.Delay.Quantile(0.5), r.Delay.Quantile(0.99), r.Continuity(), r.Gap.Round(time.Millisecond),
		r.Start.Quantile(0.5), r.Start.Quantile(0.95), r.Copies(), r.WirePerMedia())
}
