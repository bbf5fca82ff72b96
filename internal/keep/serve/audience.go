package serve

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// audience is where the viewers of this node's recordings have got to.
type audience map[viewer]progress

type viewer struct {
	stream streams.ID
	peer   peer.ID
}

type progress struct {
	at   archive.Position
	seen time.Time
}

func (a audience) note(now time.Time, v viewer, at archive.Position) {
	if _, known := a[v]; known || len(a) < maxViewers {
		a[v] = progress{at, now}
	}
}

// ahead returns the viewers just ahead of a position. They fetched last what
// the asker needs next, and choosing them spreads the load along the recording.
func (a audience) ahead(now time.Time, asker viewer, at archive.Position) []peer.ID {
	maps.DeleteFunc(a, func(_ viewer, p progress) bool { return now.Sub(p.seen) > viewerLife })
	var found []viewer
	for v, p := range a {
		if v.stream == asker.stream && v != asker && p.at >= at {
			found = append(found, v)
		}
	}
	slices.SortFunc(found, func(x, y viewer) int { return cmp.Or(cmp.Compare(a[x].at, a[y].at), cmp.Compare(x.peer, y.peer)) })
	peers := make([]peer.ID, min(len(found), wire.MaxViewers))
	for i := range peers {
		peers[i] = found[i].peer
	}
	return peers
}
