package simlink

import (
	"math/rand/v2"
	"time"
)

// Wire is a [Link] on its own, for a lab that moves real packets. It is not safe
// for concurrent use.
type Wire struct{ queue queue }

// NewWire returns a perfect link, until Set.
func NewWire(seed uint64) *Wire { return &Wire{queue{random: rand.New(rand.NewPCG(seed, 0))}} }

// Set changes the link from now on.
func (w *Wire) Set(now time.Duration, l Link) { w.queue.set(now, l) }

// Carry returns when an IP packet that arrives now reaches the far end, if it does.
func (w *Wire) Carry(now time.Duration, size int) (time.Duration, bool) {
	return w.queue.carry(now, size)
}
