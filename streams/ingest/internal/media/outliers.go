package media

import "time"

// outliers mends a single wrong timestamp in a track. That looks like a clock
// that was set until the track goes on, so a frame that jumps is held till then.
type outliers[T any] struct {
	// run is how long the frames that share one timestamp may last together. A
	// packet of sound holds several.
	run time.Duration

	seen       int
	last, step time.Duration
	held       []stamped[T]
}

type stamped[T any] struct {
	frame T
	at    time.Duration
}

// follows reports whether at is plausible so many frames after the last. Slack
// is how far the track's times may be out of order.
func (o *outliers[T]) follows(at time.Duration, frames int, slack time.Duration) bool {
	return o.seen < 2 || at >= o.last-slack && at <= o.last+time.Duration(frames)*o.step+maxJitter+slack
}

// add takes a frame, and returns those that are due. It holds none that is sure.
func (o *outliers[T]) add(frame T, at, slack time.Duration, sure bool) (due []stamped[T]) {
	if n := len(o.held); n > 0 {
		first, last := o.held[0].at, o.held[n-1].at
		early, late := first < o.last-slack && at-last > o.step*3/2, last > at+slack
		switch {
		case (early || late) && at > o.last-slack && o.follows(at, n+1, slack):
			for i := range o.held {
				o.held[i].at = o.last + (at-o.last)*time.Duration(i+1)/time.Duration(n+1)
			}
		case at > last && at < first+o.run && n < maxHeldFrames:
			o.held = append(o.held, stamped[T]{frame, at})
			return nil
		}
		due = o.flush()
	}
	if !sure && !o.follows(at, 1, slack) {
		o.held = []stamped[T]{{frame, at}}
		return due
	}
	o.note(at)
	return append(due, stamped[T]{frame, at})
}

// flush returns the frames that are held, with their own times.
func (o *outliers[T]) flush() []stamped[T] {
	due := o.held
	for _, s := range due {
		o.note(s.at)
	}
	o.held = nil
	return due
}

func (o *outliers[T]) note(at time.Duration) {
	if step := (at - o.last).Abs(); o.seen > 0 && step <= maxGap {
		o.step = step
	}
	o.last, o.seen = at, o.seen+1
}
