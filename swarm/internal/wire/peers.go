package wire

import (
	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire/pb"
)

const (
	// maxPeerID is above the 38 bytes of an Ed25519 peer id.
	maxPeerID = 64
	// maxAddrBytes, for all of a peer's addresses, holds two through relays and
	// several direct ones, and keeps a full gossip message within MaxMessage.
	maxAddrBytes = 260
)

func (c *Codec) encodePeers(adverts mesh.Peers) *pb.Peers {
	return &pb.Peers{Adverts: convert(adverts, func(a mesh.Advert) *pb.Advert {
		m := &pb.Advert{Peer: []byte(a.Peer), Profile: encodeProfile(&a.Profile), AgeMs: millis(a.Age)}
		if c.Addrs != nil {
			m.Addrs = fitAddrs(c.Addrs(a.Peer))
		}
		return m
	})}
}

func (c *Codec) decodePeers(b []byte) (mesh.Peers, error) {
	var m pb.Peers
	if proto.Unmarshal(b, &m) != nil || len(m.Adverts) > mesh.MaxAdverts {
		return nil, ErrMalformed
	}
	adverts := make(mesh.Peers, len(m.Adverts))
	for i, a := range m.Adverts {
		if len(a.Peer) == 0 || len(a.Peer) > maxPeerID {
			return nil, ErrMalformed
		}
		adverts[i] = mesh.Advert{Peer: mesh.PeerID(a.Peer), Profile: decodeProfile(a.Profile), Age: duration(a.AgeMs)}
		if c.Learn != nil {
			c.Learn(adverts[i].Peer, fitAddrs(a.Addrs))
		}
	}
	return adverts, nil
}

func fitAddrs(addrs [][]byte) [][]byte {
	const framing = 3
	size := 0
	for i, addr := range addrs {
		if size += framing + len(addr); size > maxAddrBytes {
			return addrs[:i]
		}
	}
	return addrs
}

func encodeProfile(s *mesh.Profile) *pb.Profile {
	return &pb.Profile{Root: s.Root, Helper: s.Helper, Reach: uint32(s.Reach), Relay: s.Relay, MainFeed: uint32(s.MainFeed), Offers: convert(s.Offers[:], func(o mesh.Offer) *pb.Offer {
		m := &pb.Offer{Room: uint32(o.Room), Top: uint32(o.Top), LagMs: millis(o.Lag), Behind: o.Behind}
		if o.Weakest != mesh.Unbeatable {
			m.Weakest = new(uint32(o.Weakest))
		}
		return m
	})}
}

func decodeProfile(m *pb.Profile) mesh.Profile {
	s := mesh.Profile{Root: m.GetRoot(), Relay: m.GetRelay(), MainFeed: int(m.GetMainFeed() % streams.Substreams)}
	s.Helper, s.Reach = m.GetHelper(), upTo(m.GetReach(), mesh.ReachSymmetric)
	for i := range s.Offers {
		o := at(m.GetOffers(), i)
		s.Offers[i] = mesh.Offer{
			Room: upTo(o.GetRoom(), mesh.Free), Top: layer(o.GetTop()), Lag: duration(o.GetLagMs()),
			Weakest: mesh.Unbeatable, Behind: o.GetBehind(),
		}
		if o != nil && o.Weakest != nil {
			s.Offers[i].Weakest = rank(*o.Weakest)
		}
	}
	return s
}
