// Package base is what the parts of a p2p host share.
package base

import (
	"log/slog"
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// DialTimeout allows a first try and two retransmissions on a poor link.
const DialTimeout = 5 * time.Second

// A Host is a plain libp2p host that knows which network it belongs to, and what
// its peers' protocol lists mean.
type Host struct {
	host.Host
	// Prefix starts every protocol id of the network.
	Prefix string
	Log    *slog.Logger
	// Tasks end before the host closes.
	Tasks *tasks.Group
}

// ProbeProtocol is spoken by every member of the network.
func (h *Host) ProbeProtocol() protocol.ID { return protocol.ID(h.Prefix + "/probe/1") }

// CarrierProtocol has no messages. Offering it says that circuits have no limit.
func (h *Host) CarrierProtocol() protocol.ID { return protocol.ID(h.Prefix + "/carrier/1") }

// IsMember reports whether p belongs to this node's network.
func (h *Host) IsMember(p peer.ID) bool { return h.speaks(p, h.ProbeProtocol()) }

// IsRelay reports whether p arranges punches, as every public node does.
func (h *Host) IsRelay(p peer.ID) bool { return h.speaks(p, proto.ProtoIDv2Hop) }

// IsCarrier reports whether p relays video too.
func (h *Host) IsCarrier(p peer.ID) bool { return h.speaks(p, h.CarrierProtocol()) }

func (h *Host) speaks(p peer.ID, id protocol.ID) bool {
	supported, _ := h.Peerstore().FirstSupportedProtocol(p, id)
	return supported != ""
}

// Members returns the connected peers of this network.
func (h *Host) Members() []peer.ID {
	return slices.DeleteFunc(h.Network().Peers(), func(p peer.ID) bool { return !h.IsMember(p) })
}

// HasDirect reports whether there is a connection to p that is no circuit.
func (h *Host) HasDirect(p peer.ID) bool {
	return slices.ContainsFunc(h.Network().ConnsToPeer(p), func(c network.Conn) bool { return !netaddr.IsCircuit(c.RemoteMultiaddr()) })
}

// InUse reports whether c carries a circuit or a stream of this network.
// The streams of Kademlia and of a site's topic stay open while idle, and do not count.
func (h *Host) InUse(c network.Conn) bool {
	return slices.ContainsFunc(c.GetStreams(), func(s network.Stream) bool {
		id := s.Protocol()
		rest, ours := strings.CutPrefix(string(id), h.Prefix+"/")
		return id == proto.ProtoIDv2Hop || id == proto.ProtoIDv2Stop || ours && id != h.ProbeProtocol() && !strings.HasPrefix(rest, "kad/") && !strings.HasPrefix(rest, "control/")
	})
}
