package lookup

import (
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// maxEnded is one stream for each player that a node serves.
const maxEnded = 256

// endedStreams remembers the last streams that the node saw end, so that it can
// say so instead of searching the network for them.
type endedStreams struct {
	mu     sync.Mutex
	recent []StreamInfo
}

// Ended notes that the node has seen the end of a stream.
func (s *Service) Ended(d *streams.Descriptor) {
	if d == nil || d.Recorded { // its recording speaks for it
		return
	}
	info := InfoOf(d)
	info.Live, info.End = false, optional(time.Now())
	e := &s.ended
	e.mu.Lock()
	defer e.mu.Unlock()
	e.recent = append(e.recent[max(0, len(e.recent)+1-maxEnded):], info)
}

func (e *endedStreams) find(id streams.ID) (StreamInfo, bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, info := range e.recent {
		if info.ID == id.String() {
			return info, true
		}
	}
	return StreamInfo{}, false
}
