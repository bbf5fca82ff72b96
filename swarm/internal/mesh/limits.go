package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Limits on what one message may hold. The wire format enforces them.
const (
	// MaxWants is a standing pull, a trial and a backup for every feed.
	MaxWants = 3 * Feeds
	// MaxDepth bounds a path. Two children per relay reach billions with it.
	MaxDepth = 32
	// MaxAdverts covers a few vacancies per substream, and the way up.
	MaxAdverts = 16
	// MaxPull is half a megabyte of pieces.
	MaxPull = 160
	// MaxDelay bounds how long a viewer may ask others to keep trying.
	MaxDelay = 30 * time.Second
)

// Limits on what peers can make a node hold.
const (
	// defaultLinks bounds the peers that a node talks to, over all streams.
	defaultLinks = 512
	// childrenPerLink bounds a stream's standing pulls: the whole stream on half of the links.
	childrenPerLink = streams.Substreams / 2
	// maxStandbys is how many backups a node agrees to be. Their parents are
	// different peers, so few call at once.
	maxStandbys = 16
	// maxMembers is the gossip cache, beyond partners. Adverts go stale within
	// seconds, so more would not help.
	maxMembers = 48
	// maxBanned bounds the memory of cheats; the oldest are forgotten.
	maxBanned = 1024
	// maxWindowBytes holds two of the largest frames, or 13 s at 20 Mbit/s.
	maxWindowBytes = 2 * streams.MaxFrameSize
	// maxWindowPieces bounds one layer's window, gaps included.
	maxWindowPieces = 16384
	// maxEarlyPieces is what a joiner holds while it waits for a keyframe.
	maxEarlyPieces = 2048
	// maxQueued bounds the pieces that wait for one peer.
	maxQueued = 8192
	// maxHanded bounds the bytes of them that have passed to the driver.
	maxHanded = 16 << 10

	// A peer that sends control messages faster than this is flooding. Honest
	// ones send a few a second, and about 100 while repairing.
	controlPerSecond, controlBurst = 300, 600
	// A peer is expelled for replayed or unasked-for pieces beyond this. Honest
	// ones repeat a piece only when a pull crosses it in flight.
	strikesPerSecond, strikeBurst = 8, 64
)

// Timing.
const (
	// Ticks are from tickEvery to longestTick apart. That is longer than a frame
	// at 24 frames/s, so a frame usually wakes the process before its timer does.
	// Waking costs more than a tick.
	tickEvery, longestTick = 25 * time.Millisecond, 45 * time.Millisecond
	// stateEvery is how often partners hear from us when nothing changes.
	stateEvery = time.Second
	// reviewEvery is how often a node gossips and looks for better parents.
	reviewEvery = time.Second
	// beatEvery is the longest that a parent leaves a child without a message.
	beatEvery = 100 * time.Millisecond
	// minSilence is two missed beats. Suspicion is cheap, since the old parent
	// is kept until a new one delivers.
	minSilence = 220 * time.Millisecond
	// deadAfter is three missed States.
	deadAfter = 3 * stateEvery
	// dialTimeout leaves time for a relay and a punch.
	dialTimeout = 15 * time.Second
	// idleAfter is how long a partner or link with no role is kept.
	idleAfter = 4 * time.Second
	// evictionGrace is how long an evicted child is served while it moves.
	evictionGrace = 1500 * time.Millisecond
	// endGrace is how long a node waits for its children to have the whole end.
	endGrace = 5 * time.Second
	// retention is the least that pieces are kept, for repair, and maxRetention
	// the most, for the sake of a keyframe to start at.
	retention, maxRetention = 5 * time.Second, 30 * time.Second
	// restartAfter is the outage after which a viewer starts afresh at the last
	// keyframe, because its partners no longer hold where it left off.
	restartAfter = retention - time.Second
	// lostAfter is how long a viewer outlasts a root that is gone.
	lostAfter = 30 * time.Second
	// banFor is how long an expelled peer is ignored.
	banFor = time.Hour
)

// Shares of the upload, in percent.
const (
	// freeShare is given to any child. The rest is spare: it absorbs keyframes,
	// lets joiners catch up, and takes in the children of a failed relay.
	freeShare = 60
	// spareShare is the most that urgent children may bring the load to.
	spareShare = 85
	// overloadShare is where children's quality starts to be lowered.
	overloadShare = 95
	// pullShare bounds single pulls, so that they cannot starve children.
	pullShare = 30

	// rootCopies is how many children a root gives each substream. Two survive a
	// failure, and with headers and fallback stay under three copies.
	rootCopies = 2
	// fallbackShare is a root's budget for single pulls, of the stream's rate.
	fallbackShare = 50
)
