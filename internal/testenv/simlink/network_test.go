package simlink

import (
	"io"
	"net"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/streams"
)

// flood sends from one host to another as fast as QUIC will, and counts what arrives.
func flood(t testing.TB, from, to *Host) *atomic.Int64 {
	s, received := open(t, from, to)
	go func() {
		for block := make([]byte, 16<<10); ; {
			if _, err := s.Write(block); err != nil {
				return
			}
		}
	}()
	return received
}

func open(t testing.TB, from, to *Host) (network.Stream, *atomic.Int64) {
	received := new(counter)
	to.SetStreamHandler("/sink", func(s network.Stream) { _, _ = io.Copy(received, s) })
	if err := from.Connect(t.Context(), to.Info()); err != nil {
		t.Fatal(err)
	}
	s, err := from.NewStream(t.Context(), to.ID(), "/sink")
	if err != nil {
		t.Fatal(err)
	}
	return s, &received.Int64
}

type counter struct{ atomic.Int64 }

func (c *counter) Write(p []byte) (int, error) {
	c.Add(int64(len(p)))
	return len(p), nil
}

// mbps is the rate of a count over two seconds, after one to settle.
func mbps(count func() int64) float64 {
	time.Sleep(time.Second)
	before := count()
	time.Sleep(2 * time.Second)
	return float64(count()-before) * 8 / 2e6
}

func TestQUICFollowsTheLink(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := New(t, 1)
		a, b := n.AddHost(Home(4*streams.Mbps)), n.AddHost(Home(4*streams.Mbps))
		received := flood(t, a, b)
		near(t, "goodput", mbps(received.Load), 3.8, 0.1)
		a.SetAccess(Home(streams.Mbps))
		near(t, "IP rate on the slower link", mbps(func() int64 { return b.Traffic().Received }), 1, 0.05)

		a.Freeze()
		near(t, "goodput while frozen", mbps(received.Load), 0, 0)
		a.Thaw()
		time.Sleep(5 * time.Second)
		near(t, "goodput after thawing", mbps(received.Load), 0.95, 0.15)

		a.Kill()
		time.Sleep(5 * time.Second)
		if b.Network().Connectedness(a.ID()) != network.Connected {
			t.Error("the peer heard of a silent death")
		}
	})
}

func TestSiteSharesOneLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := New(t, 1)
		line := Home(streams.Mbps)
		line.Down.Rate = 3 * streams.Mbps
		site := n.AddSite(line)
		a, b := site.AddHost(), site.AddHost()

		s, received := open(t, a, b)
		if _, err := s.Write(make([]byte, 200_000)); err != nil {
			t.Fatal(err)
		}
		time.Sleep(50 * time.Millisecond)
		if received.Load() != 200_000 || site.Traffic() != (Traffic{}) {
			t.Errorf("the LAN carried %d bytes, and the line %+v", received.Load(), site.Traffic())
		}

		source := n.AddHost(Home(100 * streams.Mbps))
		flood(t, source, a)
		flood(t, source, b)
		near(t, "rate into both hosts", mbps(func() int64 { return a.Traffic().Received + b.Traffic().Received }), 3, 0.05)
	})
}

func TestSharedSocketCarriesDatagrams(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := New(t, 1)
		a, b := n.AddHost(Home(0)), n.AddHost(Home(0))
		out, in := a.SharedSocket(), b.SharedSocket()
		defer out.Close()
		defer in.Close()
		start := time.Now()
		if _, err := out.WriteTo(make([]byte, 72), net.UDPAddrFromAddrPort(b.Addr())); err != nil {
			t.Fatal(err)
		}
		size, from, err := in.ReadFrom(make([]byte, mtu))
		if size != 72 || err != nil || from.String() != a.Addr().String() {
			t.Fatalf("read %d bytes from %v: %v", size, from, err)
		}
		near(t, "delay", time.Since(start).Seconds(), 0.025, 0.01)
		if got := n.Traffic(); got != (Traffic{Sent: 100, Received: 100}) {
			t.Errorf("counted %+v", got)
		}
	})
}

func TestSeedFixesIdentities(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		first := func(seed uint64) string { return New(t, seed).AddHost(Access{}).Info().String() }
		if a, again, b := first(1), first(1), first(2); a != again || a == b {
			t.Errorf("seeds 1, 1 and 2 gave %s, %s and %s", a, again, b)
		}
	})
}
