package adapt

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// estimateSpan holds a keyframe or two, and leastSample a few pieces.
	estimateSpan = 3 * time.Second
	leastSample  = 6000
	// usualPiece is in bytes. Its own time on the link is not a queue, and nor
	// is leastQueue, which other streams' frames cause.
	usualPiece = 4000
	leastQueue = 25 * time.Millisecond
	// senderCycle is how long a parent's congestion control keeps a queue away
	// before it tries for more. While under senderBackoff of the demand comes, the
	// queue has only moved there.
	senderCycle, senderBackoff = 800 * time.Millisecond, 0.85
	// longestReading keeps a pause of this process from counting as a lasting queue.
	longestReading = 250 * time.Millisecond
)

// Reading is what came over a node's link since the last one.
type Reading struct {
	// Heard is false if no parent was heard from, and the rest then says nothing.
	Heard bool
	// Bytes counts pieces. TrainBytes came in packet trains, which took TrainTime.
	Bytes, TrainBytes int
	TrainTime         time.Duration
	// Queue is the wait that the messages of all parents meet.
	Queue time.Duration
	// Lossy says that the path itself shows no queue, so that messages wait only
	// for lost packets to be sent again.
	Lossy bool
	// Late is how far behind the worst of the pieces are.
	Late time.Duration
}

// congestion grades a link.
type congestion uint8

const (
	none   congestion = iota
	mild              // all comes, but a queue stands or a backlog does not clear
	trying            // a queue stands since a layer was added
	severe            // pieces are late
)

// link sums up recent readings.
type link struct {
	// readings covers estimateSpan, the oldest first.
	readings []timedReading
	// queued is when a queue last stood for long enough to lower the estimate.
	last, queued time.Time
	// lastQueue is when any reading last showed one.
	lastQueue time.Time
	// standing and starved grow with the time for which a queue has stood, and
	// pieces have been late and too few. They fall twice as fast.
	standing, starved time.Duration
	// late says that the worst of the pieces are more than lateBy behind.
	late   bool
	behind time.Duration
	// lateFor is how long they have been so without a break.
	lateFor time.Duration
	// deficit is how much less play time has come than has passed, since the node
	// last got all that it needs.
	deficit time.Duration
}

type timedReading struct {
	Reading
	at   time.Time
	span time.Duration
}

func (l *link) add(now time.Time, r Reading, demand streams.Bitrate) {
	span := min(now.Sub(l.last), estimateSpan)
	l.last = now
	l.readings = slices.DeleteFunc(l.readings, func(r timedReading) bool { return now.Sub(r.at) >= estimateSpan })
	if !r.Heard {
		// A parent that is gone is replaced. It says nothing of the link.
		l.late = false
		return
	}
	l.readings = append(l.readings, timedReading{r, now, span})
	delivered := l.delivered()
	queued := !r.Lossy && r.Queue > leastQueue+max(delivered, 400*streams.Kbps).TimeFor(usualPiece)
	if queued {
		l.lastQueue = now
	}
	queued = queued || now.Sub(l.lastQueue) < senderCycle && l.deliveredOver(estimateSpan/2) < scale(demand, senderBackoff)
	l.late, l.behind = r.Late > lateBy, r.Late
	if demand > 0 {
		l.deficit = min(max(l.deficit+span-demand.TimeFor(r.Bytes), 0), 2*joinerLateBy)
	}
	span = min(span, longestReading)
	if l.lateFor += span; !l.late {
		l.lateFor = 0
	}
	l.standing = lasted(l.standing, span, queued)
	if l.standing >= pressedAfter {
		l.queued = now
	}
	l.starved = lasted(l.starved, span, l.late && delivered > 0 && delivered < demand)
}

func lasted(sofar, span time.Duration, holds bool) time.Duration {
	if holds {
		return min(sofar+span, starvedAfter)
	}
	return max(sofar-2*span, 0)
}

// delivered is the recent rate of pieces. While a queue stands, the link is never
// idle, and this is what it can carry.
func (l *link) delivered() streams.Bitrate {
	return l.deliveredOver(min(max(l.standing, l.starved, lateAfter), estimateSpan/2))
}

func (l *link) deliveredOver(over time.Duration) streams.Bitrate {
	bytes, span := 0, time.Duration(0)
	for i := len(l.readings) - 1; i >= 0 && span < over; i-- {
		bytes, span = bytes+l.readings[i].Bytes, span+l.readings[i].span
	}
	return streams.RateOf(bytes, span)
}

// estimate is the bottleneck's rate by packet trains, or zero if there were too
// few. Time spent behind other traffic counts, so it tends to what that leaves.
func (l *link) estimate() streams.Bitrate {
	bytes, took := 0, time.Duration(0)
	for _, r := range l.readings {
		bytes, took = bytes+r.TrainBytes, took+r.TrainTime
	}
	if bytes < leastSample {
		return 0
	}
	return streams.RateOf(bytes, took)
}

// grade tells congestion from a burst. Behind a keyframe, or a joiner's backlog,
// a queue stands too, but more comes than the streams need.
//
// A joiner's parents speed up until a queue builds, and then back off for a second,
// on any link. So a joiner is late only by the ground that it loses in all.
func (l *link) grade(demand streams.Bitrate, trial, joining bool) congestion {
	delivered, late := l.delivered(), l.late
	if joining {
		late = l.deficit >= joinerLateBy
	}
	switch {
	case trial && (l.standing >= trialAfter || l.late && l.standing >= pressedAfter) && delivered < scale(demand, surplus):
		return trying
	case late && l.standing >= lateAfter && delivered < scale(demand, shortfall), l.starved >= starvedAfter:
		return severe
	case l.standing >= mildAfter && delivered < scale(demand, surplus), l.lateFor >= stuckAfter && !joining:
		return mild
	}
	return none
}

// restart forgets the queue, so that the effect of a drop is measured afresh.
func (l *link) restart() { l.standing, l.starved, l.deficit, l.lateFor = 0, 0, 0, 0 }
