package app

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// shareUpload makes total hold for all that the node sends: the mesh gets what
// carrying other peers' traffic leaves.
func (n *Node) shareUpload(total streams.Bitrate) {
	const interval = time.Second
	const wirePercent = 110 // packet headers, on top of the bytes that a relay counts
	var before int64
	for tick := time.Tick(interval); ; {
		select {
		case <-tick:
		case <-n.ctx.Done():
			return
		}
		carried := n.host.Relayed().Bytes
		n.mesh.SetUpload(max(0, total-streams.RateOf(int(carried-before), interval)*wirePercent/100))
		before = carried
	}
}
