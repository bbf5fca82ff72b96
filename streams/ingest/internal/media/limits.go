package media

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// MaxSampleSize leaves room in a frame for its codec parameters.
	MaxSampleSize = streams.MaxFrameSize - 1<<20

	// maxSoundConfig is far above any AudioSpecificConfig or OpusHead.
	maxSoundConfig = 1 << 10

	// trackWait is how much of one track is held at the start for another that
	// was declared. Muxers send sound up to 350 ms after the picture of its time.
	trackWait = 750 * time.Millisecond

	// keyframeWait replaces trackWait while pictures come that cannot be decoded
	// yet. It covers the keyframe intervals that live encoders use.
	keyframeWait = 10 * time.Second

	// reorderProbe is how many pictures it takes to see how far they are reordered.
	reorderProbe = 5

	// maxHeldFrames and maxHeldBytes bound every wait, should clocks stand still.
	maxHeldFrames = 2048
	maxHeldBytes  = 64 << 20

	// maxGap and maxJitter tell a pause and jitter from a clock that was set.
	maxGap    = 10 * time.Second
	maxJitter = 200 * time.Millisecond

	// soundRun is about the most sound that muxers put under one timestamp.
	soundRun = 400 * time.Millisecond

	// maxReorder bounds how long after decoding a picture may be shown.
	maxReorder = time.Minute

	// spliceSlack is how much sound may be cut at a splice to keep the pictures even.
	spliceSlack = 500 * time.Millisecond

	// tick parts frames that claim the same time. It survives a 90 kHz clock.
	tick = 100 * time.Microsecond

	// queuedFrames is how far a source reads ahead of its caller.
	queuedFrames = 8
)
