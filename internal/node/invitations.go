package node

import (
	"net"
	"slices"

	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/vantage-p2p/vantage/internal/invite"
	"github.com/vantage-p2p/vantage/streams"
)

func (n *Node) openInvitations(c Config) error {
	n.Invitations = &invite.Service{
		Tasks: n.Tasks, Dir: n.Dir, Capture: n.Capture, Reservations: n.Reservations, Links: n.Links,
		HTTPS: c.inviteAddr(), Certificates: n.Dir.Path(certificatesFolder), Viewers: n.viewers, Log: n.Log,
	}
	n.onClose(n.Invitations.Close)
	return n.Invitations.Resume()
}

// inviteAddr keeps the camera page on loopback if that is all that the node listens on.
func (c Config) inviteAddr() string {
	beyondLoopback := func(text string) bool {
		addr, err := ma.NewMultiaddr(text)
		return err != nil || !manet.IsIPLoopback(addr)
	}
	if c.InviteHTTPS == "" && len(c.Listen) > 0 && !slices.ContainsFunc(c.Listen, beyondLoopback) {
		return net.JoinHostPort("127.0.0.1", "")
	}
	return c.InviteHTTPS
}

// viewers counts those of a stream that the node knows of: its children, and its gateway's.
func (n *Node) viewers(id streams.ID) int {
	count := len(n.Mesh.StatusOf(id).Children)
	if n.Gateway != nil {
		count += n.Gateway.Viewers(id.String())
	}
	return count
}
