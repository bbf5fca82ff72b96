// Package blocklist holds the publishers that the user wants nothing of.
package blocklist

import (
	"slices"
	"sync"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/errkind"
)

const file = "blocked.json"

// maxBlocked keeps the list, which is saved whole, under a megabyte.
const maxBlocked = 10_000

// List is kept in the data folder. It is safe for concurrent use.
type List struct {
	dir *datadir.Dir
	// peers is sorted, and replaced whole, so that the mesh never waits for the disk.
	peers   atomic.Pointer[[]peer.ID]
	writing sync.Mutex
}

// Load reads a data folder's list.
func Load(dir *datadir.Dir) (*List, error) {
	var peers []peer.ID
	err := dir.ReadJSON(file, &peers)
	slices.Sort(peers)
	l := &List{dir: dir}
	l.peers.Store(&peers)
	return l, err
}

// Has reports whether p is blocked.
func (l *List) Has(p peer.ID) bool {
	_, found := slices.BinarySearch(*l.peers.Load(), p)
	return found
}

// Peers returns all that are blocked.
func (l *List) Peers() []peer.ID { return append([]peer.ID{}, *l.peers.Load()...) }

// Set blocks or unblocks p, once that is safe on the disk.
func (l *List) Set(p peer.ID, blocked bool) error {
	l.writing.Lock()
	defer l.writing.Unlock()
	peers := slices.DeleteFunc(l.Peers(), func(other peer.ID) bool { return other == p })
	if blocked {
		if len(peers) >= maxBlocked {
			return errkind.Limit.Errorf("%d peers are blocked already; unblock some", maxBlocked)
		}
		peers = append(peers, p)
		slices.Sort(peers)
	}
	if err := l.dir.WriteJSON(file, peers); err != nil {
		return err
	}
	l.peers.Store(&peers)
	return nil
}

// Error is what one is told on asking for a blocked publisher's stream.
func Error(p peer.ID) error {
	return errkind.NotFound.Errorf("the stream's publisher is blocked here; unblock %s to watch it", p)
}
