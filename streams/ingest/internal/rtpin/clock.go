package rtpin

import (
	"time"

	"github.com/pion/rtcp"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	// maxReportStep tells a clock that was set from one that drifts. It is above
	// the error of cameras that report whole seconds.
	maxReportStep = 2 * time.Second

	// arrivalWindow is long enough for one packet in it to meet an empty queue,
	// and arrivalError covers how far the quickest may still be off.
	arrivalWindow = 2 * time.Second
	arrivalError  = 250 * time.Millisecond

	// Pictures keep their own times within tolerated of the truth. Beyond it they
	// are moved by at most one part in maxSlew of the time that passes.
	tolerated = 20 * time.Millisecond
	maxSlew   = 10
)

// clock measures how far a track's timestamps drift from real time. RTCP sender
// reports say it exactly, but many cameras' reports are false, so no more of it
// is believed than the packets' arrival bears out.
type clock struct {
	// last is the latest report. Over span, the reports add up to gained.
	last         *rtcp.SenderReport
	gained, span time.Duration

	// lowest is the least delay of a packet in this window, first that in the
	// first window, and late how much it has grown since.
	lowest, first, late time.Duration
	windowEnd           time.Duration
	windows             int

	// moved is what pictures have been moved by, as of movedAt.
	moved, movedAt time.Duration
}

func (c *clock) report(r *rtcp.SenderReport, rate int64) {
	if c.last != nil {
		const ntpRate = 1 << 32
		passed := media.Ticks(int64(r.NTPTime-c.last.NTPTime), ntpRate)
		counted := media.Ticks(int64(int32(r.RTPTime-c.last.RTPTime)), rate)
		if passed > 0 && counted > 0 && (passed-counted).Abs() < maxReportStep {
			c.gained, c.span = c.gained+passed-counted, c.span+passed
		}
	}
	c.last = r
}

// drift returns how much later than at a packet really is.
func (c *clock) drift(at, arrival time.Duration) time.Duration {
	if delay := arrival - at; c.windows > 0 && arrival < c.windowEnd {
		c.lowest = min(c.lowest, delay)
	} else {
		if c.windows++; c.windows <= 2 {
			c.first = c.lowest
		}
		c.late, c.lowest, c.windowEnd = c.lowest-c.first, delay, arrival+arrivalWindow
	}
	if c.span == 0 {
		return 0
	}
	reported := time.Duration(float64(c.gained) * float64(arrival) / float64(c.span))
	return min(max(reported, min(c.late, 0)-arrivalError), max(c.late, 0)+arrivalError)
}

// slew returns what to move a picture by, so that its pace never jerks.
func (c *clock) slew(drift, arrival time.Duration) time.Duration {
	most := max(arrival-c.movedAt, 0) / maxSlew
	wanted := min(max(c.moved, drift-tolerated), drift+tolerated)
	c.moved, c.movedAt = min(max(wanted, c.moved-most), c.moved+most), arrival
	return c.moved
}
