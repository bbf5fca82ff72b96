package sim

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// link is one end of a connection.
type link struct {
	route mesh.Route
	ready time.Duration
}

// links holds a peer's ends. A list of indexes is searched with fewer cache
// misses than a map, and those are what a large world spends its time on.
type links struct {
	peers []int32
	ends  []link
}

func (ls *links) has(p *Peer) bool { return slices.Contains(ls.peers, int32(p.Index)) }

func (ls *links) get(p *Peer) (link, bool) {
	if i := slices.Index(ls.peers, int32(p.Index)); i >= 0 {
		return ls.ends[i], true
	}
	return link{}, false
}

func (ls *links) add(p *Peer, l link) {
	ls.peers, ls.ends = append(ls.peers, int32(p.Index)), append(ls.ends, l)
}

func (ls *links) remove(p *Peer) {
	if i := slices.Index(ls.peers, int32(p.Index)); i >= 0 {
		ls.peers, ls.ends = slices.Delete(ls.peers, i, i+1), slices.Delete(ls.ends, i, i+1)
	}
}
