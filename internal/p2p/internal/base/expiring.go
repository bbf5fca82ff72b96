package base

import (
	"maps"
	"sync"
	"time"
)

// An ExpiringSet holds keys for a time. When full, it forgets the oldest.
type ExpiringSet[K comparable] struct {
	lifetime time.Duration
	capacity int

	mu    sync.Mutex
	added map[K]time.Time
}

func NewExpiringSet[K comparable](lifetime time.Duration, capacity int) *ExpiringSet[K] {
	return &ExpiringSet[K]{lifetime: lifetime, capacity: capacity, added: map[K]time.Time{}}
}

func (s *ExpiringSet[K]) Add(p K) {
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(s.added, func(_ K, at time.Time) bool { return time.Since(at) >= s.lifetime })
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

func (s *ExpiringSet[K]) Has(p K) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	at, ok := s.added[p]
	return ok && time.Since(at) < s.lifetime
}

// Remove forgets a key before its time.
func (s *ExpiringSet[K]) Remove(p K) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.added, p)
}
