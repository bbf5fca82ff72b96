package node

import (
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/blocklist"
	"github.com/vantage-p2p/vantage/internal/errkind"
)

// Peer returns the node's peer id.
func (n *Node) Peer() string { return n.Host.ID().String() }

// Addrs returns the addresses at which others can join, best first.
func (n *Node) Addrs() []string {
	addrs := []string{}
	for _, addr := range n.Host.JoinAddrs() {
		addrs = append(addrs, addr.String())
	}
	return addrs
}

// site names the peers that share this node's link.
func (n *Node) site(chosen string) string {
	if ip := n.Host.PublicIP(); chosen == "" && ip.IsValid() {
		return ip.String()
	}
	return chosen
}

// SetBlocked says whether a publisher's streams are kept from being listed,
// played, relayed and stored here.
func (n *Node) SetBlocked(publisher peer.ID, blocked bool) error {
	if publisher == n.Host.ID() {
		return errkind.Invalid.Errorf("%s is this node itself", publisher)
	}
	if err := n.Blocks.Set(publisher, blocked); err != nil || !blocked {
		return err
	}
	n.Viewing.Dismiss(publisher, blocklist.Error(publisher))
	if n.Gateway != nil {
		n.Gateway.Dismiss(publisher)
	}
	n.Keep.Purge(publisher)
	return nil
}
