package mesh

import "time"

const (
	// recentSpan is short enough to show a queue as it builds.
	recentSpan = 500 * time.Millisecond
	// baseSpan outlasts a spell of congestion, but follows drifting clocks.
	baseSpan = time.Minute
	// usualRoundTrip is assumed until one is measured.
	usualRoundTrip = 60 * time.Millisecond
)

// transit measures a link's delays from the stamps on its messages. Each
// direction's figure includes the offset between two clocks, which cancels in
// a round trip and in the rise above a direction's own least figure.
type transit struct {
	in, inNow, inPeak, inBase, outBase extremes
	// since is when the first sample came.
	since Time
	// outLeast and outMost are what the peer last reported, at reported.
	outLeast, outMost Stamp
	reported          Time
}

func (t *transit) sample(now Time, sent Stamp) {
	if t.since == 0 {
		t.since = now
	}
	t.inNow.add(now, StampOf(now)-sent, beatEvery)
	t.in.add(now, StampOf(now)-sent, recentSpan)
	t.inPeak.add(now, StampOf(now)-sent, stateEvery)
	t.inBase.add(now, StampOf(now)-sent, baseSpan)
}

func (t *transit) report(now Time, least, most Stamp) {
	if least == 0 && most == 0 {
		return // the peer has not heard from us yet
	}
	t.outLeast, t.outMost, t.reported = least, most, now
	t.outBase.add(now, least, baseSpan)
}

// roundTrip is the time there and back over empty queues.
func (t *transit) roundTrip() time.Duration {
	if t.reported == 0 {
		return usualRoundTrip
	}
	return min(max(0, (t.inBase.least()+t.outBase.least()).duration()), deadAfter/3)
}

// outQueue is how long our messages lately waited on the way: all, and the worst.
func (t *transit) outQueue() (standing, peak time.Duration) {
	base := t.outBase.least()
	return (t.outLeast - base).duration(), (t.outMost - base).duration()
}

// inQueue is how long all of the peer's messages lately waited on the way.
func (t *transit) inQueue() time.Duration { return (t.in.least() - t.inBase.least()).duration() }

// inQueueNow is inQueue over the last beat or two.
func (t *transit) inQueueNow() time.Duration { return (t.inNow.least() - t.inBase.least()).duration() }

// waited is how much longer than the quickest a message took that has just come.
func (t *transit) waited(now Time, sent Stamp) time.Duration {
	return (StampOf(now) - sent - t.inBase.least()).duration()
}

// extremes tracks the least and greatest sample of the last one to two spans.
type extremes struct {
	since             Time
	current, previous struct{ least, most Stamp }
}

func (e *extremes) add(now Time, v Stamp, span time.Duration) {
	if age := now - e.since; age > span {
		e.previous = e.current
		e.since, e.current.least, e.current.most = now, v, v
		if age > 2*span {
			e.previous = e.current
		}
	}
	e.current.least, e.current.most = earlier(e.current.least, v), later(e.current.most, v)
}

func (e *extremes) least() Stamp { return earlier(e.current.least, e.previous.least) }
func (e *extremes) most() Stamp  { return later(e.current.most, e.previous.most) }

// earlier and later compare by difference, because stamps wrap.
func earlier(a, b Stamp) Stamp { return a + min(0, b-a) }
func later(a, b Stamp) Stamp   { return a + max(0, b-a) }
