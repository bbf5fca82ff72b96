package dht

import (
	"context"
	"crypto/rand"
	"maps"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
)

func (d *DHT) followHost(events event.Subscription) {
	defer events.Close()
	for {
		select {
		case <-d.tasks.Done():
			return
		case e := <-events.Out():
			switch e := e.(type) {
			case event.EvtPeerIdentificationCompleted:
				d.consider(e.Peer)
			case event.EvtPeerProtocolsUpdated:
				d.consider(e.Peer)
			case event.EvtLocalReachabilityChanged:
				d.setPrivate(e.Reachability == network.ReachabilityPrivate)
			case event.EvtLocalAddressesUpdated:
				d.signalChange()
			}
			d.chooseMode()
		}
	}
}

// consider puts a server that has just identified itself in the table, a round
// trip before Kademlia would. A client can at least say where the servers are.
func (d *DHT) consider(p peer.ID) {
	d.trust(p)
	if d.isServer(p) {
		_, _ = d.kad.RoutingTable().TryAddPeer(p, true, false) // a full bucket is no fault
	} else {
		d.kad.RoutingTable().RemovePeer(p)
		if d.Size() < replicas {
			d.tasks.Go(func(context.Context) { d.askTheWay(p) })
		}
	}
	d.signalChange()
}

func (d *DHT) askTheWay(client peer.ID) {
	if found, _ := d.host.Peerstore().FirstSupportedProtocol(client, d.membersProto); found == "" {
		return
	}
	request := kadpb.NewMessage(kadpb.Message_FIND_NODE, []byte(d.host.ID()), 0)
	answer, err := d.exchange(client, d.membersProto, request)
	if err != nil {
		return
	}
	for _, server := range d.learn(client, answer.CloserPeers, parallelism) {
		d.tasks.Go(func(context.Context) { _, _ = d.exchange(server.ID, d.kadProto, request) })
	}
}

// maintain fills the table on joining, and then keeps it fresh. Kademlia's own
// refresh connects to most of a small network at once, which a newcomer's
// uplink cannot spare, so it runs only rarely.
func (d *DHT) maintain() {
	explore, refresh := time.NewTicker(exploreEvery), time.NewTicker(refreshEvery)
	defer explore.Stop()
	defer refresh.Stop()
	for joined := false; ; {
		changed := d.Changed()
		if d.Size() == 0 {
			joined = false
		} else if !joined {
			joined = true
			d.explore()
		}
		select {
		case <-d.tasks.Done():
			return
		case <-changed:
		case <-explore.C:
			d.explore()
			d.mu.Lock()
			d.server.expire(time.Now())
			d.mu.Unlock()
		case <-refresh.C:
			d.kad.RefreshRoutingTable()
		}
	}
}

// explore makes this node known to its neighbours, who are the ones asked for
// it, and meets a few peers elsewhere.
func (d *DHT) explore() {
	neighbours := bucketSize / 2
	if !d.Serving() {
		neighbours = readers
	}
	d.Closest(d.tasks, []byte(d.host.ID()), neighbours+1)
	for range 3 {
		d.Closest(d.tasks, []byte(rand.Text()), 2)
	}
}

func (d *DHT) suspect(p peer.ID) {
	d.mu.Lock()
	defer d.mu.Unlock()
	maps.DeleteFunc(d.suspects, func(_ peer.ID, since time.Time) bool { return time.Since(since) > suspectFor })
	if len(d.suspects) < maxSuspects {
		d.suspects[p] = time.Now()
	}
}

func (d *DHT) trust(p peer.ID) {
	d.mu.Lock()
	defer d.mu.Unlock()
	delete(d.suspects, p)
}

func (d *DHT) suspected(p peer.ID) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	since, ok := d.suspects[p]
	return ok && time.Since(since) < suspectFor
}

// evict drops a server that failed. The last few stay, since the fault may be
// this node's own link, and they are its way back.
func (d *DHT) evict(p peer.ID) {
	d.suspect(p)
	if table := d.kad.RoutingTable(); table.Size() > replicas && table.Find(p) != "" {
		table.RemovePeer(p)
		d.signalChange()
	}
}
