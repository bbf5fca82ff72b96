package archive

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// maxNote bounds a recording's note, which stays in memory.
	maxNote = 512 << 10

	// blockSize is the size at which a block is closed. A block is what one
	// flipped bit loses, and the least that a read costs.
	blockSize = 256 << 10

	// flushAfter is the longest that a whole frame waits in memory, and so what
	// a killed process loses.
	flushAfter = 400 * time.Millisecond

	// syncEvery is how often files reach the disk itself; a power cut loses
	// this much more.
	syncEvery = time.Second

	// syncEarlyAt is the unsynced bytes that bring a sync forward, so that the disk
	// keeps pace with an import, and its last sync finds little left to do.
	syncEarlyAt = 8 << 20

	// maxUnfinished bounds the pieces that a writer holds of frames that are not
	// whole yet: two frames of the largest size.
	maxUnfinished = 2 * streams.MaxFrameSize / 3900

	// segmentsPerRetention is into how many files a retention time is divided. The
	// oldest is deleted whole, so the disk holds up to one more.
	segmentsPerRetention = 16
	minSegmentTime       = time.Second

	// maxSegments bounds the files of a recording that is not being trimmed.
	maxSegments = 64

	// compactAfter is how many bytes of outdated records are worth rewriting a main file for.
	compactAfter = 16 << 10

	// seekSpacing thins out the seek points within a block, for streams in which
	// every frame is one.
	seekSpacing = 500 * time.Millisecond
)
