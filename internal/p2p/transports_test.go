package p2p

import (
	"testing"
	"testing/synctest"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	p2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
)

func TestHandshakesNeedNoClock(t *testing.T) {
	connect := func(listen string) network.Conn {
		first := start(t, Config{Listen: []string{listen}})
		return start(t, Config{Join: first.JoinAddrs()}).Network().ConnsToPeer(first.ID())[0]
	}
	if security := connect(anyTCP).ConnState().Security; security != noise.ID {
		t.Errorf("TCP is secured by %s", security)
	}
	certificates := netaddr.QUICConn(connect(anyQUIC)).ConnectionState().TLS.PeerCertificates
	synctest.Test(t, func(t *testing.T) { // where it is the year 2000
		if _, err := p2ptls.PubKeyFromCertChain(certificates); err != nil {
			t.Errorf("a peer whose clock is behind refuses the certificate: %v", err)
		}
	})
}

func TestBothSidesOfQUICCanBeConfigured(t *testing.T) {
	if configs := quicConfigs(unjoined(t, Config{}).sockets.manager); len(configs) != 2 || configs[0] == configs[1] {
		t.Errorf("got %v", configs)
	}
}
