package hls

import "time"

const (
	// usualPartTarget is the most that a part lasts, in a stream of 20 frames a
	// second or more. Players stay three targets behind the live edge.
	usualPartTarget = 334 * time.Millisecond
	// maxPartTarget is the most that is still of use. A stream of under 10
	// frames a second has no parts.
	maxPartTarget = 700 * time.Millisecond
	// leastPartShare of the target, in percent, is what RFC 8216bis asks of a part.
	leastPartShare = 85

	// A segment ends at the first keyframe after minSegment. Without keyframes
	// it ends at the target duration, which is maxSegment at most, or at maxSegmentBytes.
	minSegment      = time.Second - 50*time.Millisecond
	maxSegment      = 12 * time.Second
	maxSegmentBytes = 32 << 20

	// A live playlist lists windowSegments, or more if they are short. Those that
	// have left it are kept for a while, as far as all fit in the other two limits.
	windowSegments  = 12
	maxKeptSegments = 1024
	maxKeptBytes    = 192 << 20

	// maxRecordedSegmentBytes bounds a recording's segment, which can end only at
	// a keyframe: ten seconds at 100 Mbit/s.
	maxRecordedSegmentBytes = 128 << 20

	// lastFrameLength is what a recording's last frame is taken to last.
	lastFrameLength = 40 * time.Millisecond

	// maxWait is how long a request waits for the first segment, or for a hinted part.
	maxWait = 30 * time.Second
)
