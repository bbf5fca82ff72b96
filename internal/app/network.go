package app

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/p2p"
)

// Peer returns the node's peer id.
func (n *Node) Peer() string { return n.host.ID().String() }

// Addrs returns the addresses at which others can join, best first.
func (n *Node) Addrs() []string {
	addrs := []string{}
	for _, addr := range n.host.JoinAddrs() {
		addrs = append(addrs, addr.String())
	}
	return addrs
}

// Join connects the running node to peers, named as for --join.
func (n *Node) Join(ctx context.Context, peers []string) error {
	addrs, err := p2p.ParseJoin(peers)
	if err != nil {
		return fromP2P(err)
	}
	ctx, cancel := n.during(ctx)
	defer cancel()
	return n.host.Meet(ctx, addrs)
}

// Netcheck finds out afresh whether others can reach the node.
func (n *Node) Netcheck(ctx context.Context) p2p.Report {
	ctx, cancel := n.during(ctx)
	defer cancel()
	return n.host.Netcheck(ctx)
}

// site names the peers that share this node's link.
func (n *Node) site() string {
	if ip := n.host.PublicIP(); n.config.Site == "" && ip.IsValid() {
		return ip.String()
	}
	return n.config.Site
}

func (n *Node) ban(offender peer.ID, offence error) { n.host.Ban(offender, offence.Error()) }

// awaitFirstPeer keeps a node that has only just started from answering
// "nothing" before it has had anyone to ask.
func (n *Node) awaitFirstPeer(ctx context.Context) {
	ctx, cancel := context.WithDeadline(ctx, n.started.Add(firstPeerTime))
	defer cancel()
	for changed := n.dht.Changed(); n.dht.Size() == 0; changed = n.dht.Changed() {
		select {
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (n *Node) alone() bool { return len(n.host.Network().Peers()) == 0 }

// optional is nil for the zero time, which JSON then shows as null.
func optional(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}
