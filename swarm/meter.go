package swarm

import (
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// Spend is [Mesh.Meter] for a connection outside libp2p, such as a web server's.
// It waits until some of so many bytes may be sent, and says how many.
func (m *Mesh) Spend(bytes int) (int, error) {
	return m.spend(mesh.Direct, bytes, bytes <= promptWrite)
}

// Reserve promises a part of [Config.Upload] to viewers who are fed through
// [Mesh.Spend]. The mesh no longer offers that part to other peers.
func (m *Mesh) Reserve(rate streams.Bitrate) { m.locked(func(mesh.Time) { m.node.Reserve(rate) }) }
