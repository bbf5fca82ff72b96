package viewing

import (
	"slices"
	"sync"
	"time"
)

// segmentList keeps the bounds and numbers of a recording's HLS segments the same
// from one playlist to the next, while its old part is being trimmed.
type segmentList struct {
	mu      sync.Mutex
	dropped int
	starts  []time.Duration
}

// update takes the keyframes that the recording has now. It returns when each
// segment starts, and the number of the first.
func (l *segmentList) update(keyframes []time.Duration) (starts []time.Duration, first int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, at := range keyframes {
		if n := len(l.starts); n == 0 || at >= l.starts[n-1]+hlsSegmentTime {
			l.starts = append(l.starts, at)
		}
	}
	if len(keyframes) > 0 {
		gone, _ := slices.BinarySearch(l.starts, keyframes[0])
		l.starts, l.dropped = l.starts[gone:], l.dropped+gone
	}
	return l.starts, l.dropped
}
