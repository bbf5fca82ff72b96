package swarm

import (
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// givenWayAfter is how long a queue must stand to show that the mesh cannot drain it by sending less.
	givenWayAfter = 2 * time.Second
	// saturationMemory bridges the lulls in TCP's queue.
	saturationMemory = 5 * time.Second
)

// saturation follows a queue that the paths to several peers all meet.
type saturation struct{ since, last mesh.Time }

func (s *saturation) note(now mesh.Time, queued bool) {
	if !queued {
		return
	}
	if now-s.last > givenWayAfter/2 && !s.holds(now) {
		s.since = now
	}
	s.last = now
}

func (s *saturation) holds(now mesh.Time) bool {
	return s.last-s.since >= givenWayAfter && now-s.last < saturationMemory
}

// Saturated reports whether the uplink is full, although the mesh has given way.
// It takes traffic with two peers to tell. Whoever sends outside the mesh should then take on no more.
func (m *Mesh) Saturated() (saturated bool) {
	m.locked(func(now mesh.Time) { saturated = m.saturation.holds(now) })
	return saturated
}
