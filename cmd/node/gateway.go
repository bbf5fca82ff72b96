package main

import (
	"cmp"
	"fmt"
	"net/url"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/parse"
)

// gatewayFlags open a node to the public's browsers.
type gatewayFlags struct {
	Gateway     string   `placeholder:"HOST:PORT" help:"Serve the public page here, with no token. Port 0 picks a free one. Default with a certificate: :443."`
	GatewayName string   `placeholder:"NAME" help:"The gateway's domain or public IP address. Gets a certificate from Let's Encrypt, accepting its terms, and renews it."`
	GatewayFor  []string `placeholder:"PEER" help:"Also show this publisher's streams, or with the word anyone, all. Repeatable."`
	GatewayURL  string   `placeholder:"URL" help:"The address in links, for a gateway behind a proxy or a forwarded port."`
	ACME        string   `placeholder:"URL" help:"The ACME directory of another certificate authority."`
	TLSCert     string   `placeholder:"FILE" help:"Use this certificate chain, in PEM. It is read again when it changes."`
	TLSKey      string   `placeholder:"FILE" help:"Its key. Default: in the same file."`
}

// gateway returns nil for a node that is to have none.
func (f gatewayFlags) gateway() (c *gateway.Config, err error) {
	c = &gateway.Config{ServerConfig: gateway.ServerConfig{
		Addr: cmp.Or(f.Gateway, ":443"), ACME: f.ACME, CertFile: f.TLSCert, KeyFile: cmp.Or(f.TLSKey, f.TLSCert), URL: f.GatewayURL,
	}}
	switch acme, acmeErr := url.Parse(f.ACME); {
	case f.TLSKey != "" && f.TLSCert == "":
		return nil, errkind.Invalid.Errorf("--tls-key needs its certificate; add --tls-cert FILE")
	case f.ACME != "" && (acmeErr != nil || acme.Host == ""):
		return nil, errkind.Flag("acme", fmt.Errorf("%q is not the URL of an ACME directory", f.ACME))
	case f.ACME != "" && (f.GatewayName == "" || f.TLSCert != ""):
		return nil, errkind.Invalid.Errorf("--acme gets a certificate for --gateway-name NAME; give that flag, and no --tls-cert")
	case f.Gateway+f.GatewayName+f.TLSCert != "":
	case len(f.GatewayFor) > 0 || f.GatewayURL != "":
		return nil, errkind.Invalid.Errorf("--gateway-for and --gateway-url need a gateway; add --gateway HOST:PORT or --gateway-name NAME")
	default:
		return nil, nil
	}
	if f.GatewayName != "" {
		if c.Name, err = gateway.ParseName(f.GatewayName); err != nil {
			return nil, errkind.Flag("gateway-name", err)
		}
	}
	if _, err := gateway.ParseOrigin(f.GatewayURL); err != nil && f.GatewayURL != "" {
		return nil, errkind.Flag("gateway-url", err)
	}
	for _, text := range f.GatewayFor {
		owner, _, _ := strings.Cut(strings.TrimSpace(text), "/") // a link will do
		if strings.EqualFold(owner, "anyone") {
			c.Anyone = true
			continue
		}
		publisher, err := peer.Decode(owner)
		if err != nil {
			return nil, errkind.Flag("gateway-for", fmt.Errorf("%q is not a peer id, nor the word anyone; status on the publisher's node shows its id", text))
		}
		c.For = append(c.For, publisher)
	}
	return c, parse.CheckHostPort("gateway", c.Addr)
}
