package keep

import (
	"sync"
	"weak"

	"github.com/vantage-p2p/vantage/streams"
)

// headroom makes the garbage collector run less often while gigabytes pass through
// a heap of a few megabytes, without changing its settings for the whole process.
// The collector paces itself by what is live, so all such work shares one ballast,
// which is never touched and goes when the last of it has ended.
type headroom struct {
	mu      sync.Mutex
	ballast weak.Pointer[ballast]
}

type ballast [headroomSize]byte

// hold gives the headroom for as long as its result is reachable.
func (h *headroom) hold() *ballast {
	h.mu.Lock()
	defer h.mu.Unlock()
	b := h.ballast.Value()
	if b == nil {
		b = new(ballast)
		h.ballast = weak.Make(b)
	}
	return b
}

type ballastedFeed struct {
	streams.Feed
	*ballast
}
