package p2p

import (
	"sync"
	"time"
)

// An expiringSet holds keys for a time. When full, it forgets the oldest.
type expiringSet[K comparable] struct {
	lifetime time.Duration
	capacity int

	mu    sync.Mutex
	added map[K]time.Time
}

func newExpiringSet[K comparable](lifetime time.Duration, capacity int) *expiringSet[K] {
	return &expiringSet[K]{lifetime: lifetime, capacity: capacity, added: map[K]time.Time{}}
}

func (s *expiringSet[K]) add(p K) {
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

func (s *expiringSet[K]) has(p K) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	at, ok := s.added[p]
	return ok && time.Since(at) < s.lifetime
}
