package playback

import "time"

// DefaultDelay is how long a missing frame is waited for, unless a [Config]
// says otherwise. It leaves time to change parents and repair the gap.
const DefaultDelay = time.Second

const (
	// maxHeldBytes and maxHeldFrames bound what waits behind a missing frame:
	// half a minute at 16 Mbit/s. Past either, the wait ends at once.
	maxHeldBytes  = 64 << 20
	maxHeldFrames = 8192

	// joinGrace is how long a newcomer may take to fetch everything since the
	// last keyframe, provided that it keeps making progress.
	joinGrace = 5 * time.Second

	// soundWait and pictureWait are how much of the other track an output
	// gathers while a declared one has not shown up, before it starts without.
	// Sound is never far from its picture, but a picture needs a keyframe.
	soundWait   = time.Second
	pictureWait = 5 * time.Second

	// maxFrameSpacing is the longest pause between frames that is taken for the
	// stream's own pace rather than for a hole in it.
	maxFrameSpacing = 2 * time.Second

	// reportInterval is how often slack is reported while its level is steady.
	reportInterval = 100 * time.Millisecond

	// readAhead is how many events a player takes from its feed in advance.
	readAhead = 64
)
