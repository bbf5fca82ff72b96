package app

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/datadir"
)

const blockedFile = "blocked.json"

// blocks are the publishers that the user wants nothing of.
type blocks struct {
	// peers is sorted, and replaced whole, so that the mesh never waits for the disk.
	peers   atomic.Pointer[[]peer.ID]
	writing sync.Mutex
}

func (b *blocks) load(dir *datadir.Dir) error {
	var peers []peer.ID
	err := loadState(dir, blockedFile, &peers)
	slices.Sort(peers)
	b.peers.Store(&peers)
	return err
}

func (b *blocks) has(p peer.ID) bool {
	_, found := slices.BinarySearch(*b.peers.Load(), p)
	return found
}

func (b *blocks) set(dir *datadir.Dir, p peer.ID, blocked bool) error {
	b.writing.Lock()
	defer b.writing.Unlock()
	peers := slices.DeleteFunc(slices.Clone(*b.peers.Load()), func(other peer.ID) bool { return other == p })
	if blocked {
		if len(peers) >= maxBlocked {
			return Errorf(ErrLimit, "%d peers are blocked already; unblock some", maxBlocked)
		}
		peers = append(peers, p)
		slices.Sort(peers)
	}
	if err := saveState(dir, blockedFile, peers); err != nil {
		return err
	}
	b.peers.Store(&peers)
	return nil
}

// shuns covers both the user's blocks and the host's bans for misbehaving.
func (n *Node) shuns(p peer.ID) bool { return n.blocks.has(p) || n.host.Banned(p) }

// Blocked lists the blocked peers.
func (n *Node) Blocked() []peer.ID { return append([]peer.ID{}, *n.blocks.peers.Load()...) }

// SetBlocked says whether a publisher's streams are kept from being listed,
// relayed and stored here.
func (n *Node) SetBlocked(publisher string, blocked bool) error {
	owner, _, _ := strings.Cut(strings.TrimSpace(publisher), "/") // a link will do
	p, err := peer.Decode(owner)
	switch {
	case err != nil:
		return Errorf(ErrInvalid, "%q is not a peer id; search --json shows each stream's publisher", publisher)
	case p == n.host.ID():
		return Errorf(ErrInvalid, "%s is this node itself", p)
	}
	if err := n.blocks.set(n.dir, p, blocked); err != nil || !blocked {
		return err
	}
	n.players.dismiss(p, errBlocked(p))
	n.keep.Purge(p)
	return nil
}

func errBlocked(p peer.ID) error {
	return Errorf(ErrNotFound, "the stream's publisher is blocked here; unblock %s to watch it", p)
}
