package gateway

import (
	"bufio"
	"math"
	"net/netip"
	"net/url"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/internal/gateway/pb"
)

// docs/protocol/gateway.md specifies how a node finds a gateway.
const (
	protocolName = "/gateway/1.0.0"

	// maxMessageBytes holds a peer id, or the longest domain, twice over.
	maxMessageBytes = 1 << 10
	// exchangeTime bounds one question and its answer.
	exchangeTime = 5 * time.Second
	// maxBriskKeys is how many publishers a gateway announces itself for at the DHT's
	// usual pace. With more, it takes the cheaper and slower one.
	maxBriskKeys = 16
)

// groupKey is where the gateways for a publisher announce themselves in the DHT.
// The empty id stands for anyone.
func groupKey(publisher peer.ID) []byte { return []byte("gateway:" + string(publisher)) }

// Announce makes the gateway known in the network until the node stops. While
// behindNAT is true, its port is taken to be closed to the internet.
func (g *Gateway) Announce(prefix string, behindNAT func() bool) error {
	node := g.lookup
	node.Host.SetStreamHandler(protocol.ID(prefix+protocolName), func(s network.Stream) {
		defer s.Close()
		var question pb.Question
		_ = s.SetDeadline(time.Now().Add(exchangeTime)) // the read fails too
		if readMessage(s, &question) == nil {
			offer := new(pb.Offer)
			if publisher := peer.ID(question.Publisher); g.Serves(publisher) {
				offer = g.offerTo(remoteAddress(s.Conn()), behindNAT())
				offer.Named = g.names(publisher)
			}
			_, _ = protodelim.MarshalTo(s, offer) // fails only if the asker has gone
		}
	})
	publishers := append([]peer.ID{node.Host.ID()}, g.config.For...)
	if g.config.Anyone {
		publishers = append(publishers, "")
	}
	announce := node.DHT.Announce
	if len(publishers) > maxBriskKeys {
		announce = node.DHT.AnnounceLasting
	}
	for _, p := range publishers {
		if err := node.Tasks.TryGo(func() { announce(node.Tasks, groupKey(p)) }); err != nil {
			return err
		}
	}
	return nil
}

// offerTo tells an asker of no address that it could not reach.
func (s *Server) offerTo(asker netip.Addr, behindNAT bool) *pb.Offer {
	offer := new(pb.Offer)
	if origin, err := url.Parse(s.URL()); err == nil && reachOfOrigin(origin) >= reachOf(asker) {
		offer.Origin = origin.String()
	}
	// On a cloud's machine, only the asker knows the public address.
	if s.origin == nil && s.certificate == nil && (!behindNAT || reachOf(asker) < anywhere) {
		offer.Port = uint32(s.addr.Port)
	}
	return offer
}

// originIn reads the offer of a gateway at an address. It is nil if the offer is of no use.
func originIn(offer *pb.Offer, at netip.Addr) *url.URL {
	// A far peer must not have the user open an address inside their own network.
	if origin, err := ParseOrigin(offer.Origin); err == nil && reachOfOrigin(origin) >= reachOf(at) {
		return origin
	}
	if at.IsValid() && offer.Port > 0 && offer.Port <= math.MaxUint16 {
		return originOf("http", at.String(), int(offer.Port))
	}
	return nil
}

func readMessage(s network.Stream, m proto.Message) error {
	return protodelim.UnmarshalOptions{MaxSize: maxMessageBytes}.UnmarshalFrom(bufio.NewReader(s), m)
}

// remoteAddress is invalid for a peer that is reached through a relay.
func remoteAddress(c network.Conn) netip.Addr {
	remote := c.RemoteMultiaddr()
	ip, err := manet.ToIP(remote)
	if _, noCircuit := remote.ValueForProtocol(ma.P_CIRCUIT); err != nil || noCircuit == nil {
		return netip.Addr{}
	}
	a, _ := netip.AddrFromSlice(ip)
	return a.Unmap()
}
