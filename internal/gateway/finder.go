package gateway

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	"google.golang.org/protobuf/encoding/protodelim"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway/pb"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/private"
)

const (
	// maxAsked is how many gateways are asked of each kind: connected, for the
	// publisher, and for anyone.
	maxAsked = 8
	// findTime bounds the search for a gateway, and choiceTime the wait for a
	// better one once there is one.
	findTime, choiceTime = 10 * time.Second, time.Second
)

// Finder gives streams their public links. Every node has one.
type Finder struct {
	Lookup *lookup.Service
	Prefix string
	// Own is the node's own gateway, or nil.
	Own *Gateway

	mu     sync.Mutex
	joined []peer.ID
}

// maxJoined is how many of the peers that the user named are remembered.
const maxJoined = 256

// Trust notes peers that the user told the node to join. Any peer can claim to
// be a gateway, so these are preferred.
func (f *Finder) Trust(addrs []ma.Multiaddr) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, addr := range addrs {
		if _, id := peer.SplitAddr(addr); id != "" && len(f.joined) < maxJoined && !slices.Contains(f.joined, id) {
			f.joined = append(f.joined, id)
		}
	}
}

func (f *Finder) trusted() []peer.ID {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.Clone(f.joined)
}

// Link opens a stream in any browser.
type Link struct {
	URL string `json:"url"`
	// Gateway is the peer that serves the page.
	Gateway string `json:"gateway"`
	// Local says that the address cannot be reached from the internet.
	Local bool `json:"local,omitempty"`
	// Stranger says that the gateway is neither this node nor one that it was told to join.
	Stranger bool `json:"stranger,omitempty"`
}

// WithKey adds a private stream's key, if there is one. Safe is false if a
// stranger's page could then read it.
func (l Link) WithKey(key private.Key) (_ Link, safe bool) {
	l.URL = key.Link(l.URL)
	return l, key.IsZero() || !l.Stranger
}

// candidate is a gateway that shows a publisher's streams.
type candidate struct {
	peer           peer.ID
	origin         *url.URL
	trusted, named bool
}

// rank is greater for the better gateway.
func (c candidate) rank() (rank int) {
	for _, good := range []bool{c.trusted, c.named, reachOfOrigin(c.origin) == anywhere, c.origin.Scheme == "https"} {
		if rank *= 2; good {
			rank++
		}
	}
	return rank
}

func (c candidate) link(stream string) Link {
	return Link{
		URL:     c.origin.String() + (&url.URL{Path: "/watch/" + stream}).EscapedPath(),
		Gateway: c.peer.String(), Local: reachOfOrigin(c.origin) < anywhere, Stranger: !c.trusted,
	}
}

// Share finds a gateway for a stream's id or link. A link's camera need not be on.
func (f *Finder) Share(ctx context.Context, stream string) (Link, error) {
	target, err := lookup.ParseTarget(stream)
	if err != nil {
		return Link{}, err
	}
	owner := target.Publisher
	if owner == "" {
		info, err := f.Lookup.Info(ctx, target)
		if err != nil {
			return Link{}, err
		}
		owner = peerIn(info.Publisher)
	}
	if best, ok := f.find(ctx, owner, true); ok {
		return best.link(target.String()), nil
	}
	return Link{}, errkind.NotFound.Errorf("no gateway shows this stream; on a server that the public can reach, run a node of this network "+
		"with --gateway-name NAME --gateway-for %s, or for this LAN alone, restart this node with --gateway :8080%s", owner, f.forFlag(owner))
}

func (f *Finder) forFlag(publisher peer.ID) string {
	if publisher == f.Lookup.Host.ID() {
		return ""
	}
	return " --gateway-for " + publisher.String()
}

// ShareNearby is Share for one of the node's own streams, when there is no time
// to search. It asks only gateways that are connected.
func (f *Finder) ShareNearby(ctx context.Context, stream string) (Link, bool) {
	ctx, cancel := context.WithTimeout(ctx, choiceTime)
	defer cancel()
	best, ok := f.find(ctx, f.Lookup.Host.ID(), false)
	if !ok {
		return Link{}, false
	}
	return best.link(stream), true
}

func (f *Finder) find(ctx context.Context, publisher peer.ID, search bool) (candidate, bool) {
	if g := f.Own; g != nil && g.Serves(publisher) {
		origin, err := url.Parse(g.URL())
		return candidate{peer: f.Lookup.Host.ID(), origin: origin, trusted: true}, err == nil
	}
	ctx, cancel := context.WithTimeout(ctx, findTime)
	defer cancel()
	var (
		asking sync.WaitGroup
		asked  sync.Map
		mu     sync.Mutex
		found  []candidate
	)
	ask := func(gateway peer.AddrInfo) {
		if _, again := asked.LoadOrStore(gateway.ID, true); again || f.Lookup.Blocks.Has(gateway.ID) {
			return
		}
		asking.Go(func() {
			if c, ok := f.ask(ctx, gateway, publisher); ok {
				time.AfterFunc(choiceTime, cancel)
				mu.Lock()
				defer mu.Unlock()
				found = append(found, c)
			}
		})
	}
	if search {
		f.Lookup.AwaitPeer(ctx)
		for _, key := range [][]byte{groupKey(publisher), groupKey("")} {
			asking.Go(func() {
				count := 0
				for member := range f.Lookup.DHT.Members(ctx, key) {
					if count++; count <= maxAsked {
						ask(member)
					}
				}
			})
		}
	}
	for _, p := range f.connectedGateways() {
		ask(peer.AddrInfo{ID: p})
	}
	if asking.Wait(); len(found) == 0 {
		return candidate{}, false
	}
	// The id settles a tie, so that a stream's link stays the same.
	return slices.MaxFunc(found, func(a, b candidate) int { return cmp.Or(a.rank()-b.rank(), cmp.Compare(a.peer, b.peer)) }), true
}

func (f *Finder) protocol() protocol.ID { return protocol.ID(f.Prefix + protocolName) }

// connectedGateways puts the joined ones first.
func (f *Finder) connectedGateways() (gateways []peer.ID) {
	h := f.Lookup.Host
	for _, p := range slices.Concat(f.trusted(), h.Network().Peers()) {
		spoken, _ := h.Peerstore().SupportsProtocols(p, f.protocol()) // none, if unknown
		if len(spoken) > 0 && len(gateways) < maxAsked && !slices.Contains(gateways, p) {
			gateways = append(gateways, p)
		}
	}
	return gateways
}

func (f *Finder) ask(ctx context.Context, gateway peer.AddrInfo, publisher peer.ID) (c candidate, ok bool) {
	ctx, cancel := context.WithTimeout(network.WithAllowLimitedConn(ctx, "gateway"), exchangeTime)
	defer cancel()
	if f.Lookup.Host.Connect(ctx, gateway) != nil {
		return c, false
	}
	s, err := f.Lookup.Host.NewStream(ctx, gateway.ID, f.protocol())
	if err != nil {
		return c, false
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	var offer pb.Offer
	if _, err := protodelim.MarshalTo(s, &pb.Question{Publisher: []byte(publisher)}); err != nil || readMessage(s, &offer) != nil {
		return c, false
	}
	c = candidate{peer: gateway.ID, origin: originIn(&offer, remoteAddress(s.Conn())), trusted: slices.Contains(f.trusted(), gateway.ID), named: offer.Named}
	return c, c.origin != nil
}
