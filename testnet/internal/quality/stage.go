package quality

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

// Stage is a site behind one line, and cameras elsewhere. Its nodes are whole, and
// have the default flags. Use it inside a synctest bubble.
type Stage struct {
	Site *simlink.Site
	// Upload, unless nil, is the ceiling of the nodes that are started from now on.
	Upload *streams.Bitrate

	t       *testing.T
	cluster *cluster.Cluster
	began   time.Time
	locals  []*Node
	tasks   sync.WaitGroup
}

// Node is a node on a stage.
type Node struct {
	*cluster.Node
	stage *Stage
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
	s := &Stage{t: t, cluster: cluster.New(t, seed), began: time.Now()}
	t.Cleanup(s.tasks.Wait)
	s.Site = s.cluster.Network.AddSite(simlink.Home(10 * streams.Mbps))
	s.SetDownlink(func(l *simlink.Link) { l.Rate = downlink })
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

func (s *Stage) start(m *simlink.Machine) *Node {
	return &Node{s.cluster.AddOn(m, cluster.Options{Configure: func(c *node.Config) { c.Upload = s.Upload }}), s}
}

// Outsider starts a node on a line of its own.
func (s *Stage) Outsider(uplink streams.Bitrate) *Node {
	return s.start(s.cluster.Network.AddMachine(simlink.Home(uplink), simlink.Position{}, simlink.Public))
}

// Subscriber starts a node that has the site's address, as behind a carrier's NAT, and
// a line of its own to it. It is too far from the others to be their neighbour.
func (s *Stage) Subscriber(downlink streams.Bitrate) *Node {
	m, line := s.Site.AddGuest(simlink.Position{}, false), simlink.Home(10*streams.Mbps)
	line.Down.Rate = downlink
	m.SetAccess(line)
	return s.start(m)
}

// Beside starts a node on the site's LAN, connected to some others as mDNS would have it.
func (s *Stage) Beside(others ...*Node) *Node {
	n := s.start(s.Site.AddGuest(simlink.Position{}, false))
	for _, other := range others {
		n.Meet(other)
	}
	return n
}

// Local starts a node beside all that Local has started.
func (s *Stage) Local() *Node {
	n := s.Beside(s.locals...)
	s.locals = append(s.locals, n)
	return n
}

// Meet connects to another node of the site.
func (n *Node) Meet(other *Node) {
	addrs := other.Host.Addrs()
	cluster.Must(n.stage.t, n.Host.Connect(n.stage.t.Context(), peer.AddrInfo{ID: other.Host.ID(), Addrs: addrs}))
}

// ReportsTo says whether the node's last report to its site was for another.
func (n *Node) ReportsTo(other *Node) bool {
	return n.Host.ConnManager().IsProtected(other.Host.ID(), "vantage-control")
}

// Publish starts a camera elsewhere, which films until the test ends.
func (s *Stage) Publish(name string, film Film) *Camera {
	n := s.Outsider(20 * streams.Mbps)
	author, err := streams.NewAuthor(n.Capture.Key, streams.Nonce{}, streams.Info{Title: name})
	cluster.Must(s.t, err)
	cluster.Must(s.t, author.Declare(slices.Concat(film.frames(0), film.frames(1), film.frames(2))...))
	broadcast, err := n.Mesh.Publish(author.Descriptor())
	cluster.Must(s.t, err)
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
