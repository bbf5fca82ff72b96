package dht

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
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
	serve := d.ctx.Err() == nil && (!d.private || !d.seesPublicServer())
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
		addr := c.RemoteMultiaddr()
		return manet.IsPublicAddr(addr) && !isRelayed(addr) && d.isServer(c.RemotePeer())
	})
}

// isServer goes by what the peer last said of itself.
func (d *DHT) isServer(p peer.ID) bool {
	found, _ := d.host.Peerstore().FirstSupportedProtocol(p, d.kadProto)
	return found != ""
}
