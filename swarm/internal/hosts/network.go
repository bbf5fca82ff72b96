// Package hosts runs trials on real libp2p hosts over simulated links. Use it
// inside a synctest bubble.
package hosts

import (
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// Network is what every world on real hosts shares: the links, the publisher's
// host, the film's clock, and the tasks to wait for at the end.
type Network struct {
	*simlink.Network
	Publisher *simlink.Host
	T         *testing.T
	Tasks     sync.WaitGroup
	began     time.Time
}

// NewNetwork returns the reference network, with only the publisher on it.
func NewNetwork(t *testing.T, seed uint64) *Network {
	n := &Network{Network: simlink.New(t, seed), T: t}
	n.Publisher = n.AddHost(simlink.Home(trial.PublisherUplink))
	return n
}

// Film starts the clock, and calls shoot at each frame's time until the test ends.
func (n *Network) Film(c *trial.Camera, shoot func()) {
	n.began = time.Now()
	n.Tasks.Go(func() {
		for n.T.Context().Err() == nil {
			shoot()
			n.RunUntil(c.Due())
		}
	})
}

// Now is the time since the film's start.
func (n *Network) Now() time.Duration { return time.Since(n.began) }

// RunUntil lets time pass.
func (n *Network) RunUntil(t time.Duration) { time.Sleep(t - n.Now()) }

// Traffic counts the bytes sent so far.
func (n *Network) Traffic() trial.Traffic {
	return trial.Traffic{All: n.Network.Traffic().Sent, Publisher: n.Publisher.Traffic().Sent}
}
