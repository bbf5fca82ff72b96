package tab

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Limits on what other tabs can make a tab or a gateway hold.
const (
	// MaxTabs is how many tabs may watch one stream at one gateway.
	MaxTabs = 2048
	// maxPeers covers a dozen children, and a parent, a backup and a candidate for each substream.
	maxPeers = 32
	// maxConnsPerPeer carry the whole stream; see [connsFor].
	maxConnsPerPeer = 8
	// maxConns is far below the 500 peer connections that Chromium allows a page.
	maxConns = 64
	// maxSignalsPerConn is an offer or answer, and the candidates of a host with many addresses.
	maxSignalsPerConn = 32
	// maxSignalData holds a session description with one data channel, which takes about 500 bytes.
	maxSignalData = 4096
	// maxSignalsPerSecond is what the gateway passes on for one tab. It drops the rest.
	maxSignalsPerSecond = 200
)

// Connections between tabs.
const (
	// connectTimeout is three times the longest that two tabs were seen to take.
	// It ends before the mesh gives up on a candidate.
	connectTimeout = 5 * time.Second
	// linger keeps a connection that the mesh has stopped using, since a new one is slow to open.
	linger = 20 * time.Second
	// A tab whose last unreachableAfter calls all timed out is probably behind a
	// symmetric NAT. It then calls only once in redialEvery.
	unreachableAfter, redialEvery = 4, 30 * time.Second
	// A parent opens more connections to a child whose pieces wait for widenAbove, or that
	// is beyond farRoundTrip. It tries once in widenEvery.
	widenAbove, farRoundTrip, widenEvery = 150 * time.Millisecond, 100 * time.Millisecond, time.Second
	// widenTime covers a child's report and a call. It gets no further substream before then.
	widenTime = 2500 * time.Millisecond
)

// What a tab gives.
const (
	// uploadCopies times the stream's rate lets two tabs in three feed everyone,
	// with a third to spare. The mesh plans with 60% of it.
	uploadCopies = 4
	// leastUpload leaves room for the keyframes of a thin stream, and mostUpload bounds what a viewer gives away.
	leastUpload, mostUpload = 4 * streams.Mbps, 24 * streams.Mbps
	// A tab that relays has the gateway time a message once in probeEvery. A report
	// covers the last half second or more, so they are read leastReadingSpan apart.
	probeEvery, leastReadingSpan = 150 * time.Millisecond, 500 * time.Millisecond
	// fullUplink is the standing queue at which a tab offers only drainShare, in percent, of what got through.
	fullUplink, drainShare = 60 * time.Millisecond, 85
	// Once it has waited, its offer grows with each report by one part in limitGrowth, or by leastLimitStep.
	limitGrowth, leastLimitStep = 12, 100 * streams.Kbps
	// A tab whose timers ran late for half of a loadWindow is short of CPU, and stops relaying.
	loadWindow = 2 * time.Second
	// firstRest and lastRest bound the wait after either trouble.
	firstRest, lastRest = 5 * time.Second, 5 * time.Minute
	// timerSlack is how late a timer may be on an idle machine.
	timerSlack = 20 * time.Millisecond
)
