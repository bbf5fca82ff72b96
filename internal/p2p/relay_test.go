package p2p

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/proto"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/testenv"
)

// startPublic runs a host in the part of loopback that TestMain calls the internet.
func startPublic(t *testing.T, c Config) *Host {
	t.Helper()
	if socket, err := net.Listen("tcp", "127.64.0.1:0"); err != nil {
		testenv.Missing(t, "all of 127.0.0.0/8 on the loopback interface")
	} else {
		_ = socket.Close()
	}
	c.Listen = []string{"/ip4/127.64.0.1/udp/0/quic-v1"}
	h := start(t, c)
	eventually(t, "it serves as a relay", func() bool { return slices.Contains(h.Mux().Protocols(), proto.ProtoIDv2Hop) })
	return h
}

const echoProtocol = testPrefix + "/echo"

// startHome returns a host and its circuit addresses, once it has one through
// relay. Nobody sees it at a public address, so no punch can start.
func startHome(t *testing.T, relay *Host) (*Host, []ma.Multiaddr) {
	t.Helper()
	h := start(t, Config{Join: relay.JoinAddrs(), Listen: []string{anyQUIC}})
	h.SetStreamHandler(echoProtocol, func(s network.Stream) { _, _ = io.Copy(s, s); _ = s.Close() })
	return h, awaitCircuit(t, h, relay)
}

func awaitCircuit(t *testing.T, h, relay *Host) (circuits []ma.Multiaddr) {
	t.Helper()
	eventually(t, "an address through the relay alone", func() bool {
		circuits = slices.DeleteFunc(h.Addrs(), func(a ma.Multiaddr) bool { return !netaddr.IsCircuit(a) })
		if len(circuits) != 1 {
			return false
		}
		via, _ := netaddr.RelayOf(circuits[0])
		return via.ID == relay.ID()
	})
	return circuits
}

func TestCarrierHasNoCircuitLimit(t *testing.T) {
	t.Parallel()
	relay := startPublic(t, Config{Relay: true, Upload: 100e6})
	home, circuits := startHome(t, relay)
	caller := unjoined(t, Config{})
	caller.Peerstore().AddAddrs(home.ID(), circuits, peerstore.PermanentAddrTTL)
	s, err := caller.NewStream(t.Context(), home.ID(), echoProtocol)
	if err != nil {
		t.Fatal(err)
	}
	sent := bytes.Repeat([]byte("video"), 100_000)
	go func() { _, _ = s.Write(sent); _ = s.CloseWrite() }()
	if got, err := io.ReadAll(s); !bytes.Equal(got, sent) || Path(s.Conn().RemoteMultiaddr()) != "relay" {
		t.Fatalf("%d bytes over %s: %v", len(got), s.Conn().RemoteMultiaddr(), err)
	}
	if c := relay.Relayed(); c.Bytes < 2*int64(len(sent)) || c.Circuits != 1 || c.Reservations == 0 {
		t.Errorf("counters: %+v", c)
	}
}

type fixedDirectory struct{ member *Host }

func (fixedDirectory) Announce(context.Context, []byte) {}

func (d fixedDirectory) Members(context.Context, []byte) <-chan peer.AddrInfo {
	found := make(chan peer.AddrInfo, 1)
	found <- peer.AddrInfo{ID: d.member.ID(), Addrs: d.member.Addrs()}
	close(found)
	return found
}

func TestLimitedCircuitGivesWayToACarrier(t *testing.T) {
	t.Parallel()
	helper, carrier := startPublic(t, Config{}), startPublic(t, Config{Relay: true, Upload: -1})
	home, limited := startHome(t, helper)
	caller := unjoined(t, Config{})
	if err := caller.Connect(t.Context(), peer.AddrInfo{ID: home.ID(), Addrs: limited}); err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if _, err := caller.NewStream(ctx, home.ID(), echoProtocol); !errors.Is(err, network.ErrLimitedConn) {
		t.Fatalf("with no carrier: %v", err)
	}

	home.UseDirectory(fixedDirectory{carrier})
	caller.Peerstore().AddAddrs(home.ID(), awaitCircuit(t, home, carrier), peerstore.PermanentAddrTTL)
	eventually(t, "a stream through the carrier", func() bool {
		s, err := caller.NewStream(ctx, home.ID(), echoProtocol)
		return err == nil && !s.Conn().Stat().Limited
	})
}

func TestRelayIsLearntFromANeighbour(t *testing.T) {
	t.Parallel()
	relay := startPublic(t, Config{})
	home, _ := startHome(t, relay)
	lanAddrs := slices.DeleteFunc(home.JoinAddrs(), netaddr.IsCircuit)
	awaitCircuit(t, start(t, Config{Join: lanAddrs}), relay)
}

func TestDialOrder(t *testing.T) {
	const outerIP, ownIP6 = "127.64.0.2", "2600::2"
	const someCircuit = "/ip4/127.64.0.1/tcp/7481/p2p/" + somePeer + "/p2p-circuit"
	want := []string{
		"/ip4/192.168.1.11/udp/1/quic-v1", "/ip6/" + ownIP6 + "/udp/1/quic-v1", "/ip4/" + outerIP + "/udp/1/quic-v1",
		"/ip4/192.168.1.11/tcp/1", "/ip4/" + outerIP + "/tcp/1", someCircuit,
	}
	var addrs []ma.Multiaddr
	for _, a := range slices.Backward(want) {
		addrs = append(addrs, ma.StringCast(a))
	}
	ranked := rankDials(addrs, func(peer.ID) time.Duration { return 0 })
	slices.SortStableFunc(ranked, func(a, b network.AddrDelay) int { return int(a.Delay - b.Delay) })
	for i, a := range ranked {
		if a.Addr.String() != want[i] {
			t.Errorf("place %d: %s, want %s", i, a.Addr, want[i])
		}
	}
}
