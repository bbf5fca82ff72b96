package swarm

import (
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/quic-go/quic-go"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/adapt"
	"github.com/vantage-p2p/vantage/swarm/internal/bottleneck"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// adaptEvery is how often the link is read.
	adaptEvery = bottleneck.SampleEvery
	// emptyPath is the rise in a round trip that means no queue on the path.
	emptyPath = 8 * time.Millisecond
)

// ErrNoRoom ends a feed with [Want.Auto] that has just begun, if the link cannot
// carry it beside the others even with one layer of each.
var ErrNoRoom = errors.New("the link cannot carry this stream beside those already playing; close one of them and try again")

// adapter fits the streams that are watched to the link. It is guarded by Mesh.mu.
type adapter struct {
	// receiver is nil while no feed has [Want.Auto].
	receiver *adapt.Receiver
	site     func() string
	// stopped is closed when the last run of adapt has left the site.
	stopped chan struct{}
}

// SetSite says who shares this host's link, and so negotiates with it when the
// link is full: the hosts for which name returns the same. If that is an IP
// address, they are only those that are on the LAN, or are seen to wait in the same
// queue. While it returns "", as it does until this is called, they are the peers
// on the LAN. It is called often, and must not block.
func (m *Mesh) SetSite(name func() string) {
	m.step(func(mesh.Time) { m.adapter.site = name })
}

func (m *Mesh) startAdapting() {
	a := &m.adapter
	if a.receiver != nil {
		return
	}
	a.receiver = adapt.NewReceiver(m.config.Host.ID(), uint64(time.Now().UnixNano()))
	before, stopped := a.stopped, make(chan struct{})
	a.stopped = stopped
	m.tasks.Go(func() {
		defer close(stopped)
		if before != nil {
			<-before
		}
		m.adapt()
	})
}

// adapt runs the receiver for as long as any feed needs it.
func (m *Mesh) adapt() {
	site := site{mesh: m}
	defer site.leave()
	ticker := time.NewTicker(adaptEvery)
	defer ticker.Stop()
	m.step(func(now mesh.Time) { m.node.ReadDownlink(now) }) // what came before is of no known time
	for {
		select {
		case <-ticker.C:
		case <-m.ctx.Done():
			return
		}
		var (
			out             adapt.Outcome
			name            func() string
			queue           time.Duration
			needed, hasLink bool
		)
		m.step(func(now mesh.Time) {
			if needed = m.needsAdapting(); !needed {
				m.adapter.receiver = nil
				m.node.SetSiteFull(false)
				return
			}
			link := m.node.ReadDownlink(now)
			out, name, queue, hasLink = m.stepReceiver(now, &link), m.adapter.site, link.Wait, len(link.Parents) > 0
		})
		if !needed {
			return
		}
		if hasLink {
			site.join(name)
		}
		site.step(out, queue)
	}
}

func (m *Mesh) needsAdapting() bool {
	for _, s := range m.sessions {
		if !m.leaving && slices.ContainsFunc(s.feeds, func(f *Feed) bool { return f.want.Auto && !f.over }) {
			return true
		}
	}
	return false
}

func (m *Mesh) stepReceiver(now mesh.Time, link *mesh.Downlink) adapt.Outcome {
	var state []adapt.Stream
	for _, in := range link.Intakes {
		if s := m.sessions[mesh.KeyOf(in.Stream)]; s != nil {
			state = append(state, adapt.Stream{
				ID: in.Stream, Rank: s.priority, Rates: in.Rates, Given: in.Top, Joining: in.Joining,
				Share:   float64(in.Crossing) / streams.Substreams,
				Feeders: peerIDs(in.Feeders), Offered: in.Offered, Fed: peerIDs(in.Fed),
			})
		}
	}
	out := m.adapter.receiver.Step(time.Now(), adapt.Reading{
		Heard: len(link.Parents) > 0, Bytes: link.Bytes, TrainBytes: link.TrainBytes, TrainTime: link.TrainTime,
		Queue: link.Queue, Late: link.Late, Lossy: link.Queue > emptyPath && m.pathIsEmpty(link.Parents),
	}, state)

	for _, c := range out.Changes {
		if s := m.sessions[mesh.KeyOf(c.Stream)]; s != nil && c.Reason == adapt.GivenUp {
			s.giveUp(now)
		} else if s != nil {
			s.show(c.To, string(c.Reason), c.Notice)
		}
	}
	for _, s := range m.sessions {
		s.fit(now, string(adapt.Room))
	}
	m.node.SetSiteFull(out.SiteFull)
	for _, id := range out.Forgo {
		m.node.Forgo(now, id)
	}
	for _, id := range out.Sound {
		m.node.Sound(now, id)
	}
	return out
}

// pathIsEmpty reports whether QUIC's own round trips to some peers show no queue.
// Unlike the stamps on messages that it carries, they leave out the wait for lost packets.
func (m *Mesh) pathIsEmpty(peers []mesh.PeerID) bool {
	var rise time.Duration
	for _, p := range peers {
		var conn *quic.Conn
		if l := m.links[peer.ID(p)]; l == nil || l.onLane() || len(l.streams) == 0 || !l.best().Conn().As(&conn) {
			return false
		}
		stats := conn.ConnectionStats()
		rise += stats.LatestRTT - stats.MinRTT
	}
	return rise < emptyPath*time.Duration(len(peers))
}
