package reach

import (
	"log/slog"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/base"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/p2p/relay"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

func TestMain(m *testing.M) {
	netaddr.TreatPublic(netip.MustParsePrefix("127.64.0.0/10")) // this part of loopback stands for the internet
	os.Exit(m.Run())
}

// newMonitor returns a monitor that only serves and sends probes, on loopback.
func newMonitor(t *testing.T) *Monitor {
	t.Helper()
	plain, err := libp2p.New(libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0", "/ip4/127.0.0.1/udp/0/quic-v1"))
	if err != nil {
		t.Fatal(err)
	}
	h := &base.Host{Host: plain, Prefix: "/test", Log: slog.New(slog.DiscardHandler), Tasks: tasks.New()}
	m := NewMonitor(h, Config{Relays: relay.NewClient(h, nil), LoopbackOnly: true})
	m.ServeProbes()
	t.Cleanup(func() { h.Tasks.Stop(); m.Close(); _ = h.Close() })
	return m
}

func eventually(t *testing.T, what string, done func() bool) {
	t.Helper()
	if !tasks.Await(t.Context(), time.Minute, done) {
		t.Fatalf("never happened: %s", what)
	}
}

// tripping stands for input that makes a decoder panic.
type tripping struct{ network.Stream }

func (tripping) Read([]byte) (int, error) { panic("tripped") }

func TestAPanicInAProbeCostsOnlyThatProbe(t *testing.T) {
	helper, asker := newMonitor(t), newMonitor(t)
	if err := asker.h.Connect(t.Context(), *host.InfoFromHost(helper.h)); err != nil {
		t.Fatal(err)
	}
	ask := func() error {
		_, err := asker.ask(t.Context(), asker.h.Network().ConnsToPeer(helper.h.ID())[0], probeRequest{}, nil)
		return err
	}
	helper.h.SetStreamHandler(helper.h.ProbeProtocol(), func(s network.Stream) { helper.prober.serve(tripping{s}) })
	if ask() == nil {
		t.Error("the probe was answered")
	}
	helper.ServeProbes()
	eventually(t, "the next to be answered", func() bool { return ask() == nil })
}

func TestDialBackGoesOnlyToTheAskersOwnAddress(t *testing.T) {
	witness, asker, other := newMonitor(t), newMonitor(t).h, newMonitor(t).h
	var addrs []string
	for _, a := range slices.Concat(asker.Addrs(), other.Addrs()) {
		addrs = append(addrs, a.String())
	}
	here, _ := netaddr.EndpointOf(asker.Addrs()[0])
	eventually(t, "the asker's two addresses answer, and not another peer's", func() bool {
		return slices.Equal(witness.prober.dialBack(asker.ID(), here.IP(), addrs), addrs[:2])
	})
	if got := witness.prober.dialBack(asker.ID(), here.IP().Next(), addrs); got != nil {
		t.Errorf("a request from elsewhere reached %v", got)
	}
}
