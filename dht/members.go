package dht

import (
	"context"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio/pbio"
)

// lastingLevel, in a field that Kademlia no longer uses, marks a lasting record.
const lastingLevel = 1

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
			case <-d.ctx.Done():
			}
		}
	}
	started := d.spawn(func() {
		defer close(out)
		for _, m := range d.heldMembers(key, d.host.ID()) {
			give(peer.ID(m.Id), []*kadpb.Message_Peer{m}) // each member told this node itself
		}
		request := kadpb.NewMessage(kadpb.Message_GET_PROVIDERS, key, 0)
		d.lookup(ctx, d.membersProto, request, readers, func(from peer.ID, answer *kadpb.Message) {
			give(from, answer.ProviderPeers)
		})
	})
	if !started {
		close(out)
	}
	return out
}

func (d *DHT) heldMembers(key []byte, asker peer.ID) []*kadpb.Message_Peer {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.members.sample(string(key), asker, time.Now())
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
	answer := kadpb.NewMessage(request.Type, nil, 0)
	if request.Type == kadpb.Message_ADD_PROVIDER {
		d.mu.Lock()
		defer d.mu.Unlock()
		if len(request.ProviderPeers) == 0 {
			d.members.remove(string(request.Key), from)
		} else {
			lifetime := memberLifetime
			if request.GetClusterLevel() == lastingLevel {
				lifetime *= lastingFactor
			}
			// The record is the sender's, whatever id it gives.
			d.members.add(string(request.Key), peer.AddrInfo{ID: from, Addrs: request.ProviderPeers[0].Addresses()}, time.Now().Add(lifetime))
		}
		return answer
	}
	if request.Type == kadpb.Message_GET_PROVIDERS {
		answer.ProviderPeers = d.heldMembers(request.Key, from)
	}
	var closer []peer.AddrInfo
	for _, p := range d.Nearby(request.Key, bucketSize/2) {
		if p != from && p != d.host.ID() {
			closer = append(closer, peer.AddrInfo{ID: p, Addrs: boundedAddrs(d.host.Peerstore().Addrs(p))})
		}
	}
	answer.CloserPeers = kadpb.RawPeerInfosToPBPeers(closer)
	return answer
}
