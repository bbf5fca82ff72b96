package tab

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// readEvery is how often the downlink is read.
	readEvery = 100 * time.Millisecond
	// The line is full while all parents' messages wait for fullQueue, and pieces are
	// fullLate behind. A queue alone may be a keyframe, and late pieces alone a parent's fault.
	fullQueue, fullLate = 80 * time.Millisecond, 400 * time.Millisecond
	// A layer is dropped when the line has been full for shortTime, and has brought
	// under shortShare of the rate, in percent. That outlasts a change of parents.
	shortTime, shortShare = 1500 * time.Millisecond, 90
	// A line that brings more may be working off a backlog, or the tab may have been busy.
	// It gets tightTime, and keeps the layer if it brings tightShare.
	tightTime, tightShare = 6 * time.Second, 125
	// settleTime is how long the backlog of a start or a change may fill the line.
	settleTime = 2 * time.Second
	// The wait before a layer is tried again doubles with each drop, from the first to the last of these.
	firstRetry, lastRetry = 8 * time.Second, 2 * time.Minute
)

// quality is how many layers a tab takes. It drops one while its line is full,
// and tries it again with exponential backoff, as in receiver-driven layered
// multicast (McCanne, Jacobson and Vetterli, 1996).
type quality struct {
	top   streams.Layer
	rates mesh.Rates
	// began is when top was last changed, and readAt when the downlink is next read.
	began, readAt mesh.Time
	// queued says that several parents' messages all wait, so that the queue is on our line or in our browser.
	queued bool
	// full is how long the line has lately been full. So many bytes have come since that began.
	full  time.Duration
	since mesh.Time
	bytes int
	// retry is the wait before a layer that was dropped is tried again.
	retry backoff
}

func (t *Tab) adapt() {
	q := &t.quality
	if t.now < q.readAt {
		return
	}
	q.readAt = t.now + readEvery
	d := t.node.ReadDownlink(t.now)
	if len(d.Intakes) > 0 {
		q.rates = d.Intakes[0].Rates
	}
	q.queued = len(d.Parents) > 1 && d.Queue > fullQueue
	if !t.choice.Auto || len(d.Parents) == 0 {
		return
	}
	before := q.top
	if q.step(t.now, d.Queue > fullQueue && d.Late > fullLate, d.Bytes, t.choice.Top); q.top != before {
		t.watch()
	}
	if q.top < before {
		t.node.Forgo(t.now, t.stream)
	}
}

func (q *quality) step(now mesh.Time, full bool, bytes int, most streams.Layer) {
	age := now - q.began
	if q.bytes += bytes; q.full == 0 {
		q.since, q.bytes = now, 0
	}
	if full && age > settleTime {
		q.full += readEvery
	} else {
		q.full = max(0, q.full-readEvery/2)
	}
	due := rateUpTo(&q.rates, q.top).BytesIn(now - q.since)
	tooThin := q.full >= shortTime && 100*q.bytes < shortShare*due || q.full >= tightTime && 100*q.bytes < tightShare*due
	switch {
	case tooThin && q.below() < q.top:
		q.top, q.began, q.full = q.below(), now, 0
		q.retry.start(now, firstRetry, lastRetry)
	case q.full > 0:
		q.full = min(q.full, tightTime)
	case q.top < most && age > q.retry.span:
		q.top, q.began = q.above(most), now
	}
}

// below is the next quality down that is any cheaper and still has a picture, or else top.
func (q *quality) below() streams.Layer {
	for l := q.top; l > streams.Keyframes; l-- {
		if rateUpTo(&q.rates, l-1) < rateUpTo(&q.rates, q.top) {
			return l - 1
		}
	}
	return q.top
}

// above is the next quality up that costs more, or most if that costs the same.
func (q *quality) above(most streams.Layer) streams.Layer {
	for l := q.top + 1; l < most; l++ {
		if q.rates[l] > 0 && rateUpTo(&q.rates, l) < rateUpTo(&q.rates, most) {
			return l
		}
	}
	return most
}

func rateUpTo(rates *mesh.Rates, top streams.Layer) (sum streams.Bitrate) {
	for l, rate := range rates {
		if streams.Layer(l) <= top || top >= streams.Full {
			sum += rate
		}
	}
	return sum
}
