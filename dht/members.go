package dht

import (
	"context"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	kbucket "github.com/libp2p/go-libp2p-kbucket"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio/pbio"
)

// Members gives other peers that announce key, each as soon as it is found,
// and a random sample if there are many. The channel is closed when the lookup
// is over. A caller that stops reading must end ctx.
func (d *DHT) Members(ctx context.Context, key []byte) <-chan peer.AddrInfo {
	out := make(chan peer.AddrInfo, readers*maxMembersPerAnswer)
	seen := map[peer.ID]bool{}
	give := func(from peer.ID, named []*kadpb.Message_Peer) {
		for _, member := range d.learn(from, named, maxMembersPerAnswer) {
			if seen[member.ID] {
				continue
			}
			seen[member.ID] = true
			select {
			case out <- member:
			case <-ctx.Done():
			case <-d.tasks.Done():
			}
		}
	}
	stopped := d.tasks.TryGo(func() {
		defer close(out)
		for _, m := range d.heldMembers(key, d.host.ID()) {
			give(peer.ID(m.Id), []*kadpb.Message_Peer{m}) // each member told this node itself
		}
		request := kadpb.NewMessage(kadpb.Message_GET_PROVIDERS, key, 0)
		d.lookup(ctx, d.startWalk(key, readers), d.membersProto, request, func(from peer.ID, answer *kadpb.Message) {
			if answer.GetClusterLevel() != 0 {
				d.hotKey.Store(new(string(key)))
			}
			give(from, answer.ProviderPeers)
		})
	})
	if stopped != nil {
		close(out)
	}
	return out
}

func (d *DHT) heldMembers(key []byte, asker peer.ID) []*kadpb.Message_Peer {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.server.records.sample(string(key), asker, time.Now(), maxMembersPerAnswer)
}

func (d *DHT) serveMembers(s network.Stream) {
	_ = s.SetDeadline(time.Now().Add(requestTimeout))
	request := new(kadpb.Message)
	if pbio.NewDelimitedReader(s, maxRequestSize).ReadMsg(request) != nil || len(request.Key) > maxKeySize ||
		pbio.NewDelimitedWriter(s).WriteMsg(d.answer(s.Conn().RemotePeer(), request)) != nil {
		_ = s.Reset()
		return
	}
	_ = s.Close()
}

func (d *DHT) answer(from peer.ID, request *kadpb.Message) *kadpb.Message {
	var at position
	if self := d.host.ID(); d.Serving() {
		at = positionOf(self, d.kad.RoutingTable().NearestPeers(kbucket.ConvertPeerID(self), bucketSize), request.Key)
	}
	d.mu.Lock()
	answer, fetch := d.server.answer(time.Now(), from, request, at)
	d.mu.Unlock()
	if request.Type == kadpb.Message_ADD_PROVIDER {
		return answer
	}
	next := nextHops(request.Key, d.host.ID(), at.rank, d.Nearby(request.Key, bucketSize))
	if fetch {
		d.tasks.Go(func(context.Context) { d.fetch(request.Key, next) })
	}
	var closer []peer.AddrInfo
	for _, p := range next {
		if p != from && p != d.host.ID() {
			closer = append(closer, peer.AddrInfo{ID: p, Addrs: boundedAddrs(d.host.Peerstore().Addrs(p))})
		}
	}
	answer.CloserPeers = kadpb.RawPeerInfosToPBPeers(closer)
	return answer
}

// fetch fills the cache of a hot key, unless too many are being filled.
func (d *DHT) fetch(key []byte, next []peer.ID) {
	select {
	case d.fetches <- struct{}{}:
		defer func() { <-d.fetches }()
	default:
		return
	}
	ctx, cancel := context.WithTimeout(d.tasks, requestTimeout)
	defer cancel()
	var found []peer.AddrInfo
	w, request := newFetch(key, d.host.ID(), next)
	d.lookup(ctx, w, d.membersProto, request, func(from peer.ID, answer *kadpb.Message) {
		if found = d.learn(from, answer.ProviderPeers, maxMembersPerAnswer); len(found) > 0 {
			cancel()
		}
	})
	d.mu.Lock()
	defer d.mu.Unlock()
	d.server.fill(time.Now(), string(key), found)
}
