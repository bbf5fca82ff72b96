package main

import (
	"errors"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/errkind"
)

func TestGatewayFlags(t *testing.T) {
	if c, err := (gatewayFlags{}).gateway(); c != nil || err != nil {
		t.Errorf("no flags give %+v, %v", c, err)
	}
	const publisher = "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA"
	c, err := gatewayFlags{GatewayName: "https://Cam.Example.org/", GatewayFor: []string{"Anyone", publisher + "/porch"}}.gateway()
	if err != nil || c.Addr != ":443" || c.Name != "cam.example.org" || !c.Anyone || c.For[0].String() != publisher {
		t.Errorf("got %+v, %v", c, err)
	}
	for want, flags := range map[string]gatewayFlags{
		"--gateway: ":      {Gateway: "8080"},
		"--gateway-name: ": {GatewayName: "cam example"},
		"--gateway-url: ":  {Gateway: ":0", GatewayURL: "https://example.org/cam"},
		"--gateway-for: ":  {Gateway: ":0", GatewayFor: []string{"ada"}},
		"--acme: ":         {GatewayName: "cam.example.org", ACME: "pebble"},
		"add --gateway":    {GatewayFor: []string{"anyone"}},
		"add --tls-cert":   {Gateway: ":0", TLSKey: "key.pem"},
		"give that flag":   {Gateway: ":0", ACME: "https://ca.example.org/dir"},
	} {
		if _, err := flags.gateway(); !errors.Is(err, errkind.Invalid) || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: want %q, got %v", flags, want, err)
		}
	}
}
