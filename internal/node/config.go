package node

import (
	"fmt"
	"log/slog"
	"regexp"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/gps"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/streams"
)

// Config says what kind of node to run. The zero value is a viewer at home.
type Config struct {
	// Join names the first peers. With none, the node tries those that it remembers, and its LAN.
	Join []ma.Multiaddr
	// Listen holds multiaddrs. With none, it is QUIC and TCP on all interfaces.
	Listen []string
	// Network names a separate network, and Site the nodes that share this one's link.
	Network, Site string

	// Upload is the most that the node sends in all. Nil has it measured.
	Upload *streams.Bitrate
	// Relay helps swarms, and carries traffic for peers that cannot connect directly.
	Relay bool
	// HideAddress has the node talk only to one of Join, who passes on the rest.
	HideAddress bool
	// NoLane sends live video on streams, not as datagrams.
	NoLane bool

	// Keep is the disk that is offered for others' recordings, in bytes: for
	// those of KeepFor, or with none named, for anyone's.
	Keep    int64
	KeepFor []peer.ID
	// Transcodes is how many cameras a keeper runs ffmpeg for.
	Transcodes int
	// Transcoder, unless nil, does that in place of ffmpeg.
	Transcoder keep.Transcoder

	// RTMP, SRT and WHIP are the HOST:PORT that encoders send to, if not the usual one.
	RTMP, SRT, WHIP string
	// InviteHTTPS is the same for the camera page, where no gateway serves that.
	InviteHTTPS string
	// Route is where the node is and goes. The caller closes it after the node.
	Route gps.Route

	// Gateway, unless nil, opens a web server to the public.
	Gateway *gateway.Config

	// Log may be nil.
	Log *slog.Logger
	// Machine, unless nil, puts the node on a simulated network.
	Machine p2p.Machine
}

var networkName = regexp.MustCompile(`^[\pL\pN._-]{1,64}$`)

// prefix begins every protocol id of the node's network.
func (c Config) prefix() (string, error) {
	switch {
	case c.Network == "":
		return "/vantage", nil
	case !networkName.MatchString(c.Network):
		return "", errkind.Flag("network", fmt.Errorf("%q is not a name of up to 64 letters, digits, dots and dashes", c.Network))
	}
	return "/vantage/net/" + c.Network, nil
}
