package p2p

import (
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

// An expiringSet holds peers for a time. When full, it forgets the oldest.
type expiringSet struct {
	lifetime time.Duration
	capacity int

	mu    sync.Mutex
	added map[peer.ID]time.Time
}

func newExpiringSet(lifetime time.Duration, capacity int) *expiringSet {
	return &expiringSet{lifetime: lifetime, capacity: capacity, added: map[peer.ID]time.Time{}}
}

func (s *expiringSet) add(p peer.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.added[p] = time.Now()
	if len(s.added) <= s.capacity {
		return
	}
	oldest := p
	for q, at := range s.added {
		if q != p && (oldest == p || at.Before(s.added[oldest])) {
			oldest = q
		}
	}
	delete(s.added, oldest)
}

func (s *expiringSet) has(p peer.ID) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	at, ok := s.added[p]
	return ok && time.Since(at) < s.lifetime
}
