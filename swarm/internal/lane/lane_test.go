package lane

import (
	"bytes"
	"io"
	"log/slog"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
)

var (
	home    = simlink.Home(20 * streams.Mbps)
	payload = bytes.Repeat([]byte("secret.."), 500)
)

// end is a host with a lane, which keeps every datagram that it sends.
type end struct {
	*Lane
	host      *simlink.Host
	delivered atomic.Int64
	tap       tap
}

type tap struct {
	net.PacketConn
	mu   sync.Mutex
	sent [][]byte
}

func (t *tap) WriteTo(p []byte, to net.Addr) (int, error) {
	t.mu.Lock()
	t.sent = append(t.sent, slices.Clone(p))
	t.mu.Unlock()
	return t.PacketConn.WriteTo(p, to)
}

func (t *tap) datagrams() [][]byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.sent
}

func newEnd(t *testing.T, n *simlink.Network) *end {
	e := &end{host: n.AddHost(home)}
	e.tap.PacketConn = e.host.SharedSocket()
	e.host.SetStreamHandler("/sink", func(s network.Stream) { _, _ = io.Copy(io.Discard, s) })
	e.Lane = New(Config{
		Host: e.host, Prefix: "/test", Log: slog.New(slog.DiscardHandler),
		Socket: func(multiaddr.Multiaddr) (net.PacketConn, error) { return &e.tap, nil },
		Deliver: func(_ peer.ID, message []byte, _ time.Duration) {
			if !bytes.Equal(message, payload) {
				t.Errorf("delivered %q", message)
			}
			e.delivered.Add(1)
		},
		Uplink: &congestion.Uplink{}, Local: func(network.Conn) bool { return false }, Room: func(peer.ID) {},
	})
	t.Cleanup(e.Close)
	return e
}

func (e *end) link(p peer.ID) (found *link) {
	e.update(p, func(k *link, _ time.Time) { found = k })
	return found
}

// pair is a sender and a receiver, which both opened the lane at the same moment.
type pair struct {
	net      *simlink.Network
	from, to *end
	byStream chan []byte
	byLane   int64
}

func newPair(t *testing.T) *pair {
	n := simlink.New(t, 1)
	p := &pair{net: n, from: newEnd(t, n), to: newEnd(t, n), byStream: make(chan []byte, 64)}
	if err := p.from.host.Connect(t.Context(), p.to.host.Info()); err != nil {
		t.Fatal(err)
	}
	s, err := p.from.host.NewStream(t.Context(), p.to.host.ID(), "/sink")
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		for message := range p.byStream {
			_, _ = s.Write(message)
		}
	}()
	t.Cleanup(func() { close(p.byStream) })
	p.open()
	return p
}

func (p *pair) open() {
	time.Sleep(time.Second)
	for _, e := range []*end{p.from, p.to} {
		e.Open(e.host.Network().Conns()[0])
	}
	time.Sleep(time.Second)
}

// stream sends 1 Mbit/s the way that the lane says, and lets it arrive.
func (p *pair) stream(d time.Duration) {
	for end := time.Now().Add(d); time.Now().Before(end); time.Sleep(32 * time.Millisecond) {
		if p.to.On(p.from.host.ID()); p.on() {
			p.from.Send(p.to.host.ID(), payload, time.Now().Add(time.Second))
			p.byLane++
		} else if len(p.byStream) < cap(p.byStream) {
			p.byStream <- payload
		}
	}
	time.Sleep(time.Second)
}

func (p *pair) on() bool { return p.from.On(p.to.host.ID()) }

func (p *pair) requireDelivered(t *testing.T, atLeast int64) {
	t.Helper()
	if got := p.to.delivered.Load(); got != p.byLane || got < atLeast {
		t.Fatalf("the lane took %d messages and delivered %d; want at least %d", p.byLane, got, atLeast)
	}
}

func TestLaneDeliversEverythingAtAnyLoss(t *testing.T) {
	for _, loss := range []float64{0, 0.05, 0.2, 0.6} {
		synctest.Test(t, func(t *testing.T) {
			p := newPair(t)
			p.to.host.SetAccess(home.WithLoss(loss, 0))
			p.stream(3200 * time.Millisecond)
			p.requireDelivered(t, 100)
		})
	}
}

func TestLaneIsOffWhileItsDatagramsDoNotPass(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t)
		p.from.host.SetFilter(func(datagram []byte) bool { return datagram[0] != marker })
		if p.stream(5 * time.Second); p.on() {
			t.Fatal("the lane stayed on")
		}
		p.from.host.SetFilter(nil)
		if p.stream(2 * retryEvery); !p.on() {
			t.Error("the lane did not come back")
		}
	})
}

func TestLaneOutlivesItsConnection(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t)
		p.to.host.SetAccess(home.WithLoss(0.2, 0))
		p.stream(time.Second)
		onlyLane := func(datagram []byte) bool { return datagram[0] == marker }
		p.from.host.SetFilter(onlyLane)
		p.to.host.SetFilter(onlyLane)
		p.stream(50 * time.Second)
		if len(p.from.host.Network().Conns())+len(p.to.host.Network().Conns()) != 0 {
			t.Fatal("QUIC is still connected")
		}
		p.requireDelivered(t, 1560)

		// A new connection brings new keys.
		p.from.host.SetFilter(nil)
		p.to.host.SetFilter(nil)
		old := p.from.link(p.to.host.ID())
		if err := p.from.host.Connect(t.Context(), p.to.host.Info()); err != nil {
			t.Fatal(err)
		}
		p.open()
		time.Sleep(5 * time.Second)
		if k := p.from.link(p.to.host.ID()); k == nil || k == old {
			t.Error("the link was not renewed")
		}
	})
}

func TestClosingTheConnectionEndsTheLane(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t)
		p.to.host.SetAccess(home.WithLoss(0.2, 0))
		p.stream(time.Second)
		p.requireDelivered(t, 10)
		_ = p.from.host.Network().ClosePeer(p.to.host.ID())
		if synctest.Wait(); p.on() {
			t.Error("the lane is still on")
		}
	})
}

func TestRecordedDatagramsAreUnreadableAndDrawNoAnswer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPair(t)
		p.to.host.SetAccess(home.WithLoss(0.2, 0))
		p.stream(time.Second)
		p.to.host.SetAccess(home)

		third := p.net.AddHost(home)
		for _, datagram := range p.from.tap.datagrams() {
			if bytes.Contains(datagram, []byte("secret")) {
				t.Fatal("a datagram is readable")
			}
			_, _ = third.SharedSocket().WriteTo(datagram, net.UDPAddrFromAddrPort(p.to.host.Addr()))
			time.Sleep(time.Millisecond)
		}
		p.stream(time.Second)
		p.requireDelivered(t, 40)
		if got := third.Traffic().Received; got != 0 {
			t.Errorf("%d bytes went to an address that no connection validated", got)
		}
	})
}
