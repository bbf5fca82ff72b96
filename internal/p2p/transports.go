package p2p

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"math/big"
	"reflect"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	p2ptls "github.com/libp2p/go-libp2p/p2p/security/tls"
	quic "github.com/libp2p/go-libp2p/p2p/transport/quic"
	"github.com/libp2p/go-libp2p/p2p/transport/quicreuse"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	quicgo "github.com/quic-go/quic-go"
)

// transports gives QUIC and TCP, with handshakes that need no clock. libp2p's own
// certificates begin an hour ago, so a peer whose clock is further behind would
// refuse them. Over TCP they cannot be changed, and Noise has none.
func transports(machine Machine, shared *sharedSockets, tcpOptions ...any) libp2p.Option {
	timeless := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{SerialNumber: "1"},
		NotBefore: time.Date(1960, 1, 1, 0, 0, 0, 0, time.UTC), NotAfter: time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC),
	}
	rest := libp2p.ChainOptions(libp2p.Transport(tcp.NewTCPTransport, tcpOptions...), socketsOf(realMachine{}, shared))
	if machine != nil {
		rest = socketsOf(machine, shared, quicreuse.OverrideSourceIPSelector(func() (quicreuse.SourceIPSelector, error) { return nil, nil }))
	}
	return libp2p.ChainOptions(
		libp2p.Transport(quic.NewTransport, quic.WithTLSIdentityOption(p2ptls.WithCertTemplate(timeless))),
		rest,
		libp2p.Security(noise.ID, noise.New),
	)
}

// limitPacketSize keeps QUIC to packets that any path carries. quic-go raises their
// size to a path's MTU and never lowers it, so a connection would stall for good
// when a tunnel came into its path. It must be called before listening.
func limitPacketSize(manager *quicreuse.ConnManager) {
	for _, config := range quicConfigs(manager) {
		config.InitialPacketSize, config.DisablePathMTUDiscovery = maxPacket, true
	}
}

// quicConfigs returns the dialling and the listening side's. libp2p has no option
// for either, and no accessor for the second; a test notices if it moves.
func quicConfigs(manager *quicreuse.ConnManager) []*quicgo.Config {
	configs := []*quicgo.Config{manager.ClientConfig()}
	if field := reflect.ValueOf(manager).Elem().FieldByName("serverConfig"); field.IsValid() && field.Type() == reflect.TypeOf(configs[0]) {
		configs = append(configs, (*quicgo.Config)(field.UnsafePointer()))
	}
	return configs
}
