package adapt

import "time"

// Adding.
const (
	// addEvery is T0: how often a layer is tried that the estimate has no room for.
	addEvery = 10 * time.Second
	// holdFor is T1: how long a stream is left alone after two additions were undone.
	holdFor = 60 * time.Second
	// trialTime spans a keyframe. A new layer is not shown until it has held so long.
	trialTime = 3 * time.Second
	// startTime is how long all of a new stream's layers count as just added.
	startTime = 3 * time.Second
	// newFor is how long a stream or an addition is to blame for congestion.
	newFor = 15 * time.Second

	// usable is the share of an estimate that is planned with. The rest lets
	// queues drain after keyframes.
	usable = 0.9
	// clearly is how far an estimate must pass one that proved wrong to be believed.
	clearly = 1.3
	// alike is the ratio within which two rates count as equal. It exceeds the
	// noise in measuring them, and is less than one of eight equal layers.
	alike = 1.125
)

// Telling congestion.
const (
	// A queue that has stood for pressedAfter is reported to the site. It is
	// congestion after lateAfter if pieces are late, after trialAfter if a layer
	// is on trial, and after mildAfter in any case.
	pressedAfter = 300 * time.Millisecond
	lateAfter    = 600 * time.Millisecond
	trialAfter   = 800 * time.Millisecond
	mildAfter    = 1500 * time.Millisecond
	// starvedAfter is how long repair and new parents get to cure pieces that are
	// late with no queue to explain it.
	starvedAfter = 3 * time.Second
	// stuckAfter is how long a backlog gets to clear while all that is needed comes.
	// Parents that back off from each other's keyframes may never catch up.
	stuckAfter = 2 * starvedAfter
	// A link that delivers under shortfall times the demand falls behind, and one
	// that delivers over surplus times is only draining a burst.
	shortfall, surplus = 0.95, 1.04
	// lateBy is a third of a viewer's usual delay. A joiner may lose joinerLateBy,
	// which is twice what its parents' first back-off costs on a link that just fits.
	lateBy, joinerLateBy = 300 * time.Millisecond, 500 * time.Millisecond
	// calmAfter without a queue ends a spell of congestion.
	calmAfter = time.Second
)

// Negotiating.
const (
	// reportEvery is how often an unchanged report is repeated, and reportLife how
	// long one is believed.
	reportEvery, reportLife = 2 * time.Second, 7 * time.Second
	// cohort is how many receivers of a large site negotiate with each other.
	cohort = 8
	// strikeAfter is how long a chosen receiver gets to drop while pieces are late here.
	strikeAfter = 1200 * time.Millisecond
	// turnGap is how much later each receiver starts a trial than the one before
	// it, which is time to hear of that one's. Those past lastPlace go together.
	turnGap, lastPlace = 300 * time.Millisecond, 10
	// mostDeferral is the longest that others' reports can put off a drop while
	// pieces are late and less than bearable of them come. Otherwise it is twice as
	// long, and a harmless queue waits for as long as the site says that it drains.
	mostDeferral, bearable = 4 * time.Second, 0.8
)

// Limits on what peers can make a node hold or do.
const (
	// maxMates is several cohorts, and a relay's children on the LAN.
	maxMates = 64
	// maxEntries is more streams than a wall of screens shows.
	maxEntries = 32
	// maxReportSize holds that many entries, and maxRPCSize a few signed reports.
	maxReportSize, maxRPCSize = 2 << 10, 16 << 10
	// maxRate is in bit/s, and keeps sums of rates from overflowing.
	maxRate = 1 << 40
	// A receiver reports ten times a second at most, and only while it negotiates.
	reportsPerSecond, reportBurst = 10, 20
	// A connection also carries the reports that its peer passes on. This bounds
	// the signatures that one peer can have checked.
	rpcsPerSecond, rpcBurst = 100, 200
)
