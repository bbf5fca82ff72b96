package hls

import "time"

const (
	// partLength is when a part is cut, and partTarget the most that one may
	// claim to last. Players stay three targets behind the live edge.
	partLength = 200 * time.Millisecond
	partTarget = 334 * time.Millisecond

	// A segment ends at the first keyframe after minSegment. Without keyframes
	// it ends at maxSegment or maxSegmentBytes.
	minSegment      = time.Second - 50*time.Millisecond
	maxSegment      = 12 * time.Second
	maxSegmentBytes = 32 << 20

	// A live playlist keeps this many segments, as far as they fit in the bytes.
	windowSegments = 12
	windowBytes    = 96 << 20

	// segmentsWithParts is how many of the newest segments also list their parts.
	segmentsWithParts = 4

	// maxRecordedSegmentBytes bounds a recording's segment, which can end only at
	// a keyframe: ten seconds at 100 Mbit/s.
	maxRecordedSegmentBytes = 128 << 20

	// lastFrameLength is what a recording's last frame is taken to last.
	lastFrameLength = 40 * time.Millisecond

	// maxWait is how long a request waits for something that is yet to come.
	maxWait = 30 * time.Second
)
