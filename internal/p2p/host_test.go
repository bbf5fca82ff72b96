package p2p

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	"go.uber.org/goleak"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

const (
	testPrefix = "/vantage/net/test"
	anyQUIC    = "/ip4/127.0.0.1/udp/0/quic-v1"
	anyTCP     = "/ip4/127.0.0.1/tcp/0"
)

func TestMain(m *testing.M) {
	// This part of loopback stands for the internet.
	if err := TreatPublic([]string{"127.64.0.0/10"}); err != nil {
		panic(err)
	}
	// libp2p opens a socket, and never closes it, for a dial that races with Close.
	const socket = "github.com/quic-go/quic-go.(*Transport)."
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction(socket+"listen"), goleak.IgnoreAnyFunction(socket+"runSendQueue"))
}

func newKey() ed25519.PrivateKey {
	_, key, _ := ed25519.GenerateKey(nil)
	return key
}

func filled(c Config) Config {
	if c.Key == nil {
		c.Key = newKey()
	}
	if c.Listen == nil {
		c.Listen = []string{anyQUIC, anyTCP}
	}
	if c.Prefix == "" {
		c.Prefix = testPrefix
	}
	return c
}

func unjoined(t *testing.T, c Config) *Host {
	t.Helper()
	h, err := New(filled(c))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = h.Close() })
	return h
}

func start(t *testing.T, c Config) *Host {
	t.Helper()
	h := unjoined(t, c)
	if err := h.Join(t.Context()); err != nil {
		t.Fatal(err)
	}
	return h
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	if !tasks.Await(t.Context(), time.Minute, done) {
		t.Fatalf("never happened: %s", what)
	}
}

func connected(a, b *Host) func() bool {
	return func() bool { return a.Network().Connectedness(b.ID()) == network.Connected }
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) || strings.Contains(err.Error(), "\n") {
		t.Fatalf("got %v, want one line with %q", err, words)
	}
}

func TestJoinsOverEachTransportAndByName(t *testing.T) {
	t.Parallel()
	first := start(t, Config{})
	byName := strings.Replace(first.JoinAddrs()[0].String(), "/ip4/127.0.0.1", "/dns4/localhost", 1)
	for _, a := range append(first.JoinAddrs(), ma.StringCast(byName)) {
		h := start(t, Config{Join: []ma.Multiaddr{a}})
		if !connected(h, first)() || h.Reachability() != "local" {
			t.Errorf("%s: connected %v, reachability %s", a, connected(h, first)(), h.Reachability())
		}
	}
}

func TestJoinNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	live, foreign := start(t, Config{}), start(t, Config{Prefix: "/vantage/net/other"})
	silent, err := net.ListenPacket("udp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = silent.Close() })
	gone := start(t, Config{Listen: []string{anyTCP}})
	goneAt := gone.JoinAddrs()[0].String()
	_ = gone.Close()
	for words, addr := range map[string]string{
		"another network":  foreign.JoinAddrs()[0].String(),
		"another peer":     fmt.Sprintf("%s/p2p/%s", live.monitor.State().Advertised[0], foreign.ID()),
		"nothing listens ": goneAt,
		"no answer":        fmt.Sprintf("/ip4/127.0.0.1/udp/%d/quic-v1/p2p/%s", silent.LocalAddr().(*net.UDPAddr).Port, live.ID()),
	} {
		t.Run(words, func(t *testing.T) {
			t.Parallel()
			wantError(t, unjoined(t, Config{Join: []ma.Multiaddr{ma.StringCast(addr)}}).Join(t.Context()), words)
		})
	}
}

func TestANodeMayFindItselfInTheJoinList(t *testing.T) {
	t.Parallel()
	key := newKey()
	self := ma.StringCast("/ip4/127.0.0.1/tcp/1/p2p/" + peerOf(key).String())
	if h := start(t, Config{Key: key, Join: []ma.Multiaddr{self}}); len(h.Members()) > 0 {
		t.Error("it connected to somebody")
	}
}

func TestTakenPortIsAnError(t *testing.T) {
	t.Parallel()
	for _, a := range start(t, Config{}).monitor.State().Advertised {
		_, err := New(filled(Config{Listen: []string{anyTCP, a.String()}}))
		wantError(t, err, "is taken")
	}
}

func TestBadFlagsAreUsageErrors(t *testing.T) {
	t.Parallel()
	for words, c := range map[string]Config{
		"not an address to listen on": {Listen: []string{"127.0.0.1:4001"}},
		"--upload 0":                  {Relay: true},
		"only on loopback":            {Join: []ma.Multiaddr{ma.StringCast("/dns4/node.invalid/tcp/1/p2p/" + somePeer)}},
	} {
		_, err := New(filled(c))
		wantError(t, err, words)
		if !errors.Is(err, errkind.Invalid) {
			t.Errorf("%v is not a usage error", err)
		}
	}
}

func TestRejoinsThroughRememberedPeers(t *testing.T) {
	t.Parallel()
	bootstrap, other := start(t, Config{}), start(t, Config{})
	config := Config{Key: newKey(), Join: bootstrap.JoinAddrs(), PeersFile: filepath.Join(t.TempDir(), "peers")}
	h := start(t, config)
	if err := h.Connect(t.Context(), peer.AddrInfo{ID: other.ID(), Addrs: other.Addrs()}); err != nil {
		t.Fatal(err)
	}
	eventually(t, "the peer is saved while the node runs", func() bool {
		text, _ := os.ReadFile(config.PeersFile)
		return strings.Contains(string(text), other.ID().String())
	})
	_, _ = h.Close(), bootstrap.Close()
	if addrs, err := ParseJoin([]string{config.PeersFile}); err != nil || len(addrs) != 4 {
		t.Errorf("as a --join file: %v, %v", addrs, err)
	}
	if !connected(start(t, config), other)() {
		t.Error("not connected to the remembered peer")
	}
}

func TestPartitionHeals(t *testing.T) {
	t.Parallel()
	first := start(t, Config{})
	h := start(t, Config{Join: first.JoinAddrs()})
	for range fewPeers { // so that h has no lack of peers on its own side
		start(t, Config{Join: h.JoinAddrs()})
	}
	first.Ban(h.ID(), "the partition")
	eventually(t, "they part", func() bool { return !connected(h, first)() })
	first.joiner.known.forget(h.ID())
	first.gate.banned.Remove(h.ID())
	eventually(t, "they meet again", connected(h, first))
}

func TestBannedPeerIsDroppedAndRefused(t *testing.T) {
	t.Parallel()
	h := start(t, Config{})
	h.SetStreamHandler("/hello", func(s network.Stream) { _, _ = s.Write([]byte("hello")); _ = s.Close() })
	cheat := start(t, Config{Join: h.JoinAddrs()})
	h.Ban(cheat.ID(), "forged a piece")
	ctx, cancel := context.WithTimeout(t.Context(), base.DialTimeout)
	defer cancel()
	if s, err := cheat.NewStream(ctx, h.ID(), "/hello"); err == nil {
		if got, _ := io.ReadAll(s); len(got) > 0 {
			t.Error("a banned peer was served")
		}
	}
	if h.Connect(ctx, peer.AddrInfo{ID: cheat.ID(), Addrs: cheat.Addrs()}) == nil {
		t.Error("a banned peer was dialled")
	}
}

// The gate is asked directly, so that a fault in it sends nothing either.
func TestLoopbackNodeStaysOnLoopback(t *testing.T) {
	t.Parallel()
	h := start(t, Config{})
	for addr, want := range map[string]bool{
		"/ip4/127.0.0.1/tcp/1": true, "/ip6/::1/udp/1/quic-v1": true, "/dns4/localhost/tcp/1": true,
		"/ip4/192.168.1.1/tcp/1": false, "/ip4/192.0.2.1/udp/1/quic-v1": false, "/dns4/node.invalid/tcp/1": false,
		"/dnsaddr/localhost": false, "/ip4/192.0.2.1/tcp/1/p2p/" + somePeer + "/p2p-circuit": false,
	} {
		if got := h.gate.InterceptAddrDial("", ma.StringCast(addr)); got != want {
			t.Errorf("may dial %s: %v", addr, got)
		}
	}
	if report := h.Netcheck(t.Context()); report.Situation != "loopback" || len(report.Mappings) > 0 {
		t.Errorf("situation %s, mappings %v", report.Situation, report.Mappings)
	}
}

func TestDatagramsShareTheQUICSocket(t *testing.T) {
	t.Parallel()
	a := start(t, Config{Listen: []string{anyQUIC}})
	b := start(t, Config{Listen: []string{anyQUIC}, Join: a.JoinAddrs()})
	c := b.Network().ConnsToPeer(a.ID())[0]
	from, err1 := b.SharedUDP(c.LocalMultiaddr())
	to, err2 := a.SharedUDP(c.RemoteMultiaddr())
	if err := errors.Join(err1, err2); err != nil {
		t.Fatal(err)
	}
	// The socket's own buffer holds these, even if none is read meanwhile.
	const burst = 200
	var received atomic.Int64
	to.(*sharedSocket).Divert(func([]byte) { received.Add(1) })
	for range burst {
		if _, err := from.WriteTo([]byte{1, 2, 3}, to.LocalAddr()); err != nil {
			t.Fatal(err)
		}
	}
	eventually(t, "all datagrams arrive", func() bool { return received.Load() == burst })
	eventually(t, "QUIC answers", func() bool { return b.monitor.Ping(t.Context(), c) })
}
