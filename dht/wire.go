package dht

import (
	"context"
	"slices"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-msgio/pbio"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
)

// exchange sends one request and reads its answer. It outlives the lookup that
// began it, so that a slow peer is told from a dead one.
func (d *DHT) exchange(p peer.ID, proto protocol.ID, request *kadpb.Message) (*kadpb.Message, error) {
	ctx, cancel := context.WithTimeout(d.tasks, requestTimeout)
	defer cancel()
	s, err := d.host.NewStream(ctx, p, proto)
	if err != nil {
		d.evict(p)
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	answer := new(kadpb.Message)
	if err = pbio.NewDelimitedWriter(s).WriteMsg(request); err == nil {
		_ = s.CloseWrite() // a failure shows in the read
		err = pbio.NewDelimitedReader(s, maxAnswerSize).ReadMsg(answer)
	}
	if err != nil {
		_ = s.Reset()
		d.evict(p)
		return nil, err
	}
	_ = s.Close()
	d.trust(p)
	return answer, nil
}

// learn decodes up to limit of the peers that teller named, and notes their
// addresses for dialling.
func (d *DHT) learn(teller peer.ID, named []*kadpb.Message_Peer, limit int) (found []peer.AddrInfo) {
	defer func() { // libraries are given a stranger's ids and addresses
		if cause := recover(); cause != nil {
			d.log.Error("a DHT answer could not be read", "peer", teller, "cause", cause)
		}
	}()
	local := false
	for _, c := range d.host.Network().ConnsToPeer(teller) {
		local = local || manet.IsIPLoopback(c.RemoteMultiaddr()) || isOwn(c.RemoteMultiaddr(), c.LocalMultiaddr())
	}
	for _, m := range named[:min(len(named), limit)] {
		id, err := peer.IDFromBytes(m.GetId())
		if err != nil || id == d.host.ID() {
			continue
		}
		addrs := boundedAddrs(m.Addresses())
		if !local {
			// Another machine's loopback address would lead to some program on this one.
			addrs = slices.DeleteFunc(addrs, manet.IsIPLoopback)
		}
		d.host.Peerstore().AddAddrs(id, addrs, peerstore.TempAddrTTL)
		found = append(found, peer.AddrInfo{ID: id, Addrs: addrs})
	}
	return found
}

func isOwn(remote, local ma.Multiaddr) bool {
	return len(remote) > 0 && len(local) > 0 && remote[0].Equal(&local[0])
}

// numericAddrs drops host names, by which a stranger could make this node ask
// a name server of his choice.
func numericAddrs(addrs []ma.Multiaddr) []ma.Multiaddr {
	return slices.DeleteFunc(slices.Clone(addrs), func(a ma.Multiaddr) bool {
		return len(a) == 0 || (a[0].Code() != ma.P_IP4 && a[0].Code() != ma.P_IP6)
	})
}

// boundedAddrs keeps the addresses that fit a record, public ones first.
func boundedAddrs(addrs []ma.Multiaddr) []ma.Multiaddr {
	var public, other []ma.Multiaddr
	for _, a := range numericAddrs(addrs) {
		if manet.IsPublicAddr(a) {
			public = append(public, a)
		} else {
			other = append(other, a)
		}
	}
	addrs = slices.Concat(public, other)
	size := 0
	for i, a := range addrs {
		if size += len(a.Bytes()); size > maxAddrBytes || i == maxAddrs {
			return addrs[:i]
		}
	}
	return addrs
}

func isRelayed(a ma.Multiaddr) bool {
	return slices.ContainsFunc(a, func(c ma.Component) bool { return c.Code() == ma.P_CIRCUIT })
}
