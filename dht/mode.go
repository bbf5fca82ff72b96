package dht

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

func (d *DHT) setPrivate(private bool) {
	d.switching.Lock()
	defer d.switching.Unlock()
	d.private = private
}

// Serving reports whether this node holds records for others. It stops when its
// host reports private reachability, unless it is connected to no server on the
// internet, so that a LAN works by itself.
func (d *DHT) Serving() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.serving
}

func (d *DHT) chooseMode() {
	d.switching.Lock()
	defer d.switching.Unlock()
	serve := d.tasks.Err() == nil && (!d.private || !d.seesPublicServer())
	if serve == d.Serving() {
		return
	}
	d.mu.Lock()
	d.serving = serve
	d.mu.Unlock()
	if serve {
		d.host.SetStreamHandler(d.kadProto, d.guarded(d.serveKad))
	} else {
		d.host.RemoveStreamHandler(d.kadProto)
	}
	d.log.Debug("DHT mode changed", "serving", serve)
	d.signalChange()
}

func (d *DHT) seesPublicServer() bool {
	return slices.ContainsFunc(d.host.Network().Conns(), func(c network.Conn) bool {
		return isPublic(c.RemoteMultiaddr()) && d.isServer(c.RemotePeer())
	})
}

// isServer reports whether a peer serves, and can be dialled. A node behind a router
// serves until it learns where it is, and the word that it has stopped may not come.
func (d *DHT) isServer(p peer.ID) bool {
	if found, _ := d.host.Peerstore().FirstSupportedProtocol(p, d.kadProto); found == "" {
		return false
	}
	conns := d.host.Network().ConnsToPeer(p)
	local := func(c network.Conn) bool {
		return !manet.IsPublicAddr(c.RemoteMultiaddr()) && !isRelayed(c.RemoteMultiaddr())
	}
	return len(conns) == 0 || slices.ContainsFunc(conns, local) || slices.ContainsFunc(d.host.Peerstore().Addrs(p), isPublic)
}

func isPublic(a ma.Multiaddr) bool { return manet.IsPublicAddr(a) && !isRelayed(a) }
