package proxy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/transport"
	relayclient "github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/client"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/pb"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/util"
	ma "github.com/multiformats/go-multiaddr"
)

// Through is the address at which a hidden node dials every peer but its proxy.
var Through = ma.StringCast("/p2p-circuit")

// AddTransport takes the place of libp2p's circuit transport. Circuits come in as
// usual, and go out through the proxy.
func (c *Client) AddTransport(upgrader transport.Upgrader) error {
	inner, err := relayclient.New(c.h.Host, upgrader)
	if err != nil {
		return err
	}
	swarm := c.h.Network().(transport.TransportNetwork)
	if err := swarm.AddTransport(&circuits{inner, c, upgrader}); err != nil {
		return err
	}
	inner.Start()
	return swarm.Listen(Through)
}

type circuits struct {
	*relayclient.Client
	client   *Client
	upgrader transport.Upgrader
}

func (t *circuits) Dial(ctx context.Context, _ ma.Multiaddr, p peer.ID) (transport.CapableConn, error) {
	h, proxy, through := t.client.h, t.client.Proxy(), t.client.Addrs()
	if proxy == "" || through == nil {
		return nil, errors.New("no peer hides this node's address just now")
	}
	stream, err := h.NewStream(network.WithNoDial(ctx, tag), proxy, Protocol(h.Prefix))
	if err != nil {
		return nil, err
	}
	unhook := context.AfterFunc(ctx, func() { _ = stream.Reset() })
	defer unhook()
	addrs := slices.DeleteFunc(h.Peerstore().Addrs(p), Through.Equal)
	target := util.PeerInfoToPeerV2(peer.AddrInfo{ID: p, Addrs: addrs[:min(len(addrs), 2*maxAddrs)]})
	var status pb.HopMessage
	err = exchange(stream, &pb.HopMessage{Type: pb.HopMessage_CONNECT.Enum(), Peer: target}, &status)
	if err == nil && status.GetStatus() != pb.Status_OK {
		err = fmt.Errorf("the proxy answered %v", status.GetStatus())
	}
	var scope network.ConnManagementScope
	if err == nil {
		scope, err = h.Network().ResourceManager().OpenConnection(network.DirOutbound, false, through[0])
	}
	if err != nil {
		_ = stream.Reset()
		return nil, err
	}
	return t.upgrader.Upgrade(ctx, t, circuit{stream, through[0]}, network.DirOutbound, p, scope)
}

// circuit is a stream to the proxy, as a connection to the peer beyond it.
type circuit struct {
	network.Stream
	remote ma.Multiaddr
}

func (c circuit) Close() error                  { return c.Reset() }
func (c circuit) RemoteMultiaddr() ma.Multiaddr { return c.remote }
func (circuit) LocalMultiaddr() ma.Multiaddr    { return Through }
func (circuit) RemoteAddr() net.Addr            { return new(relayclient.NetAddr) }
func (circuit) LocalAddr() net.Addr             { return new(relayclient.NetAddr) }
