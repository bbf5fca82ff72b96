package node

import (
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway"
)

const certificatesFolder = "certificates"

// openGateway gives every node its way to public links, and a gateway its server.
func (n *Node) openGateway(c Config, prefix string) (err error) {
	n.Links = &gateway.Finder{Lookup: n.Lookup, Prefix: prefix}
	n.Links.Trust(c.Join)
	if c.Gateway == nil {
		return nil
	}
	config := *c.Gateway
	config.Dir, config.Log = n.Dir.Path(certificatesFolder), n.Log
	if c.Upload != nil {
		if config.Upload = *c.Upload; config.Upload == 0 {
			return errkind.Invalid.Errorf("a gateway sends video, which --upload 0 forbids; give it a rate, or leave the flag out")
		}
	}
	if n.Gateway, err = gateway.Open(config, n.Lookup); err != nil {
		return err
	}
	n.onClose(n.Gateway.Close)
	n.Links.Own = n.Gateway
	return n.Gateway.Announce(prefix, func() bool { return n.Host.Reachability() == "private" })
}
