package quality

import (
	"context"
	"log/slog"
	"os"
	"slices"
	"sync"
	"testing"
	"time"

	core "github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/p2p/net/connmgr"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Prefix names the stage's network.
const Prefix = "/vantage"

// Stage is a site behind one line, and cameras elsewhere. Its nodes have a DHT
// and a mesh each, set up as the program does by default. Use it inside a
// synctest bubble. With VANTAGE_DEBUG set, they log to the test.
type Stage struct {
	Network *simlink.Network
	Site    *simlink.Site
	// Upload is the ceiling of the nodes that are started from now on.
	Upload streams.Bitrate

	t         *testing.T
	began     time.Time
	bootstrap *simlink.Host
	locals    []*simlink.Host
	tasks     sync.WaitGroup
}

// Node is a host with a mesh.
type Node struct {
	Host  *simlink.Host
	Mesh  *swarm.Mesh
	stage *Stage
	kept  *connmgr.BasicConnMgr
}

// Camera is a node that publishes a film.
type Camera struct {
	*Node
	ID    streams.ID
	film  Film
	began time.Duration
}

// NewStage returns a stage whose site has a downlink of the given rate.
func NewStage(t *testing.T, seed uint64, downlink streams.Bitrate) *Stage {
	s := &Stage{Network: simlink.New(t, seed), Upload: swarm.EstimateUpload, t: t, began: time.Now()}
	t.Cleanup(s.tasks.Wait)
	s.Site = s.Network.AddSite(simlink.Home(10 * streams.Mbps))
	s.SetDownlink(func(l *simlink.Link) { l.Rate = downlink })
	s.bootstrap = s.Network.AddHost(simlink.Home(100 * streams.Mbps))
	s.start(s.bootstrap, "bootstrap")
	return s
}

// SetDownlink changes the line into the site.
func (s *Stage) SetDownlink(change func(*simlink.Link)) {
	access := s.Site.Access()
	change(&access.Down)
	s.Site.SetAccess(access)
}

// Now is the time since the stage was set up.
func (s *Stage) Now() time.Duration { return time.Since(s.began) }

// Go runs f, which must return once the test's context ends.
func (s *Stage) Go(f func(context.Context)) { s.tasks.Go(func() { f(s.t.Context()) }) }

func (s *Stage) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s *Stage) start(h *simlink.Host, name string) *Node {
	directory, err := dht.New(h, dht.Config{Prefix: Prefix})
	s.must(err)
	kept, err := connmgr.NewConnManager(100, 200)
	s.must(err)
	c := swarm.Config{Host: managedHost{h, kept}, Directory: directory, Prefix: Prefix, Upload: s.Upload, SharedUDP: h.SharedUDP}
	if os.Getenv("VANTAGE_DEBUG") != "" {
		c.Log = slog.New(slog.NewTextHandler(s.t.Output(), &slog.HandlerOptions{Level: slog.LevelDebug})).With("node", name)
	}
	n := &Node{Host: h, Mesh: swarm.New(c), stage: s, kept: kept}
	n.Mesh.SetSite(h.Addr().Addr().String)
	s.t.Cleanup(func() {
		n.Mesh.Leave(s.t.Context())
		_, _ = directory.Close(), kept.Close()
	})
	if h != s.bootstrap {
		s.must(h.Connect(s.t.Context(), s.bootstrap.Info()))
	}
	return n
}

// Outsider starts a node on a line of its own.
func (s *Stage) Outsider(name string, uplink streams.Bitrate) *Node {
	return s.start(s.Network.AddHost(simlink.Home(uplink)), name)
}

// Guest starts a node at the site that does not see the others on the LAN.
func (s *Stage) Guest(name string) *Node { return s.start(s.Site.AddHost(), name) }

// Subscriber starts a node that has the site's address, as behind a carrier's NAT, and
// a line of its own to it. It is too far from the others to be their neighbour.
func (s *Stage) Subscriber(name string, downlink streams.Bitrate) *Node {
	h, line := s.Site.AddHost(), simlink.Home(10*streams.Mbps)
	line.Down.Rate = downlink
	h.SetAccess(line)
	return s.start(h, name)
}

// ReportsTo says whether the node's last report to its site was for another.
func (n *Node) ReportsTo(other *Node) bool {
	return n.kept.IsProtected(other.Host.ID(), "vantage-control")
}

// managedHost gives a simulated host a connection manager.
type managedHost struct {
	host.Host
	manager *connmgr.BasicConnMgr
}

func (h managedHost) ConnManager() core.ConnManager { return h.manager }

// Local starts a node at the site, connected to the others as mDNS would have it.
func (s *Stage) Local(name string) *Node {
	n := s.Guest(name)
	for _, other := range s.locals {
		s.must(n.Host.Connect(s.t.Context(), other.Info()))
	}
	s.locals = append(s.locals, n.Host)
	return n
}

// Publish starts a camera elsewhere, which films until the test ends.
func (s *Stage) Publish(name string, film Film) *Camera {
	n := s.Outsider(name, 20*streams.Mbps)
	author, err := streams.NewAuthor(n.Host.Ed25519(), streams.Nonce{}, streams.Info{Title: name})
	s.must(err)
	s.must(author.Declare(slices.Concat(film.frames(0), film.frames(1), film.frames(2))...))
	broadcast, err := n.Mesh.Publish(author.Descriptor())
	s.must(err)
	c := &Camera{Node: n, ID: author.Descriptor().ID, film: film, began: s.Now()}
	s.Go(func(ctx context.Context) {
		for i := 0; ctx.Err() == nil; i++ {
			for _, frame := range film.frames(i) {
				pieces, err := author.Cut(frame)
				if err != nil {
					s.t.Error(err)
				}
				broadcast.Send(pieces...)
			}
			time.Sleep(film.FrameTime)
		}
	})
	return c
}
