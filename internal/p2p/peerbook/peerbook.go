// Package peerbook is libp2p's peer store, mended so that it forgets.
package peerbook

import (
	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/p2p/host/peerstore/pstoremem"
)

// Option gives a host such a store.
func Option(config *libp2p.Config) error {
	store, err := pstoremem.NewPeerstore()
	if err != nil {
		return err
	}
	return config.Apply(libp2p.Peerstore(book{store, store}))
}

type book struct {
	peerstore.Peerstore
	peerstore.CertifiedAddrBook
}

// RemovePeer is called a minute after a peer's last connection closed. In
// go-libp2p 0.52, an address that was once connected never returns to the list
// of those that expire, so every peer ever met would stay in memory.
func (b book) RemovePeer(p peer.ID) {
	b.Peerstore.RemovePeer(p)
	addrs := b.Addrs(p)
	b.ClearAddrs(p)
	b.AddAddrs(p, addrs, peerstore.RecentlyConnectedAddrTTL)
}
