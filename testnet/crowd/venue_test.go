package crowd_test

import (
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/town"
)

// A venue is viewers behind one address, whose nodes start within starting, and who
// begin to watch within arrival.
type venue struct {
	viewers      int
	stream, line streams.Bitrate
	isolated     bool
}

const starting, arrival, settling, measured = 2 * time.Second, 8 * time.Second, 6 * time.Second, 10 * time.Second

type figures struct {
	// onTime is the share of all pictures that reached a player within a second.
	onTime float64
	// copies crossed the line. control is what a viewer sends that is not a piece.
	copies  float64
	control streams.Bitrate
	// overQUIC is the part of control that is not the lane's.
	overQUIC streams.Bitrate
	circuits int
}

func (v venue) play(t *testing.T) (f figures) {
	config := configure(v.stream, simlink.Cone)
	// Isolated guests take a copy each, so the server needs as fast a line as theirs.
	server := &config.Server.Access
	server.Up.Rate, server.Down.Rate = max(server.Up.Rate, v.line), max(server.Down.Rate, v.line)
	town.Play(t, config, func(tn *town.Town) {
		line := simlink.Fibre.Access()
		line.Up.Rate, line.Down.Rate = v.line, v.line
		home := town.Home{Kind: simlink.WiFi, NAT: simlink.Cone, Venue: tn.AddVenue(line), Isolated: v.isolated}
		var quic atomic.Int64
		tn.Publish()
		for range v.viewers {
			m := tn.AddViewer(home)
			m.SetFilter(func(datagram []byte) bool {
				if datagram[0]&0xc0 != 0 {
					quic.Add(int64(len(datagram)))
				}
				return true
			})
			time.Sleep(starting / time.Duration(v.viewers))
		}
		for i := 0; i < v.viewers && !v.isolated; i++ {
			meetNeighbours(tn, slices.Clone(tn.Viewers[:i+1]))
		}
		for _, m := range tn.Viewers {
			tn.Watch(m)
			time.Sleep(arrival / time.Duration(v.viewers))
		}
		time.Sleep(settling)
		v.checkKnown(t, tn)

		crossed, overhead := -home.Venue.Traffic().Received, -overheadOf(tn)
		quic.Store(0)
		span := tn.Run(measured)
		crossed, overhead = crossed+home.Venue.Traffic().Received, overhead+overheadOf(tn)
		f.overQUIC = streams.RateOf(int(quic.Load())/v.viewers, measured)
		f.control = streams.RateOf(int(overhead)/v.viewers, measured)
		f.copies = float64(streams.RateOf(int(crossed), measured)) / float64(tn.Node(tn.Camera).Mesh.Status()[0].Rate)
		report := tn.Report(span)
		f.circuits = tn.Node(tn.Server).Host.Relayed().Circuits
		for _, r := range report.Viewers {
			f.onTime += r.OnTime / float64(v.viewers)
		}
		t.Logf("%d viewers: %.4f on time, %.2f copies over the line, control %v a viewer (%v over QUIC), %d circuits",
			v.viewers, f.onTime, f.copies, f.control, f.overQUIC, f.circuits)
		for _, r := range slices.Concat([]town.Result{report.Server, report.Camera}, report.Missed()[:min(len(report.Missed()), 5)]) {
			t.Log(r)
		}
	})
	return f
}

// overheadOf is all that the viewers have sent, less their pieces.
func overheadOf(tn *town.Town) (bytes int64) {
	for _, m := range tn.Viewers {
		bytes += m.Traffic().Sent
		for _, s := range tn.Node(m).Mesh.Status() {
			bytes -= s.SentBytes
		}
	}
	return bytes
}

// meetNeighbours stands in for mDNS, which simulated machines lack. The last of the
// viewers dials as many of the others as a node does.
func meetNeighbours(tn *town.Town, viewers []*town.Member) {
	const dialled = 24
	newcomer, others := tn.Node(viewers[len(viewers)-1]), viewers[:len(viewers)-1]
	rand.Shuffle(len(others), func(a, b int) { others[a], others[b] = others[b], others[a] })
	for _, m := range others[:min(len(others), dialled)] {
		h := tn.Node(m).Host
		_ = newcomer.Host.Connect(context.Background(), peer.AddrInfo{ID: h.ID(), Addrs: ma.FilterAddrs(h.Addrs(), manet.IsPrivateAddr)})
	}
}

// checkKnown sees that the server has each viewer's address, and takes none for a DHT server.
func (v venue) checkKnown(t *testing.T, tn *town.Town) {
	server, unknown := tn.Node(tn.Server), 0
	for _, m := range tn.Viewers {
		if len(server.Host.Peerstore().Addrs(tn.Node(m).Host.ID())) == 0 {
			unknown++
		}
	}
	if unknown > 0 || server.DHT.Size() > 0 {
		t.Errorf("the server has no address for %d viewers, and takes %d for DHT servers", unknown, server.DHT.Size())
	}
}

// libp2p by itself takes the identify pushes of only ten.
func TestAServerKnowsEveryGuestAtOneAddress(t *testing.T) {
	town.Play(t, configure(100*streams.Kbps, simlink.Cone), func(tn *town.Town) {
		home := town.Home{Venue: tn.AddVenue(simlink.Fibre.Access()), Isolated: true}
		for range 14 {
			tn.AddViewer(home)
		}
		time.Sleep(3 * time.Second)
		venue{}.checkKnown(t, tn)
	})
}
