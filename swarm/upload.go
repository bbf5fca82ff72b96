package swarm

import (
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
	"github.com/vantage-p2p/vantage/swarm/internal/lane"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// transferChunk is how much a metered stream sends in one turn: as much as a piece.
	transferChunk = 4 << 10
	// promptWrite is the most that it sends without waiting, such as a request. Nor
	// do its first promptStart bytes wait: in a circuit they arrange a hole punch,
	// which is what takes load off a busy helper.
	promptWrite, promptStart = 512, 12 << 10
	// transitEvery is the least time between two reports that a stream's delay is taken from.
	transitEvery = 500 * time.Millisecond
)

// SetUpload changes [Config.Upload].
func (m *Mesh) SetUpload(rate streams.Bitrate) {
	m.step(func(mesh.Time) {
		m.ceiling = rate
		m.node.SetUpload(rate)
	})
}

// Upload is the most that the host sends now, and whether that is measured. If
// not, it is [Config.Upload], or assumed.
func (m *Mesh) Upload() (rate streams.Bitrate, measured bool) {
	m.step(func(mesh.Time) { rate, measured = m.node.Upload() })
	return rate, measured
}

// measure keeps the state machine's budget in line with what congestion control finds.
func (m *Mesh) measure(now mesh.Time) {
	if m.lane != nil {
		overhead := m.lane.TakeOverhead()
		m.node.Charge(mesh.LAN, overhead.Local)
		m.node.Charge(mesh.Direct, overhead.Uplink)
	}
	if len(m.sessions) == 0 || now-m.measured < lane.MeasureEvery {
		return
	}
	m.measured = now
	e := m.uplink.Estimate(time.Now(), m.node.Demand())
	if m.saturation.note(now, e.Shared); m.node.SetEstimate(e) {
		m.log.Debug("the uplink's estimate changed", "capacity", e.Capacity, "pace", e.Rate, "queue", e.Queue, "limited", e.Limited)
	}
	if m.lane == nil {
		return
	}
	fed, active := m.node.Flows(lane.FewFlows + 1)
	if m.lane.Measure(peerIDs(fed)); active {
		m.nudge(now)
	}
}

// streamPath gives congestion control what a link without a lane can tell it:
// the delays that the peer's States report, about once a second.
type streamPath struct {
	path *congestion.Path
	// last marks the newest write, and reported the newest before the last report.
	last, reported congestion.Mark
	reportedAt     time.Time
}

func (l *link) noteWrite(batch []mesh.Send) {
	s := &l.streamPath
	for i := 0; s.path != nil && i < len(batch); i++ {
		s.last = s.path.Sent(time.Now(), mesh.OnTheWire(mesh.SizeOf(batch[i].Body)))
	}
}

func (l *link) noteState() {
	s, now := &l.streamPath, time.Now()
	standing, peak, rtt, ok := l.mesh.node.Transit(mesh.PeerID(l.peer))
	if !ok || s.path == nil || l.onLane() || now.Sub(s.reportedAt) < transitEvery {
		return
	}
	if !s.reported.At.IsZero() {
		s.path.Update(now, congestion.Feedback{Mark: s.reported, Delay: peak, Queue: standing, RTT: rtt})
	}
	s.reported, s.reportedAt = s.last, now
}

// Meter makes a stream draw on the same upload as the mesh, after live video.
// Reading counts too, for what is sent to acknowledge it.
func (m *Mesh) Meter(s network.Stream) network.Stream {
	return &meteredStream{Stream: s, mesh: m, route: routeOf(s.Conn())}
}

type meteredStream struct {
	network.Stream
	mesh  *Mesh
	route mesh.Route
	// unpaid is what has been read since acknowledgements were last paid for.
	unpaid  int
	written int
}

func (s *meteredStream) Write(b []byte) (written int, err error) {
	prompt := len(b) <= promptWrite || s.written+len(b) <= promptStart
	for written < len(b) && err == nil {
		var n int
		if n, err = s.mesh.spend(s.route, len(b)-written, prompt); err == nil {
			n, err = s.Stream.Write(b[written : written+n])
			written += n
		}
	}
	s.written += written
	return written, err
}

func (s *meteredStream) Read(b []byte) (int, error) {
	if owed := mesh.Acknowledgements(s.unpaid); owed >= transferChunk/2 {
		if _, err := s.mesh.spend(s.route, owed, false); err != nil {
			return 0, err
		}
		s.unpaid = 0
	}
	n, err := s.Stream.Read(b[:min(len(b), 8*transferChunk)])
	s.unpaid += n
	return n, err
}

// spend waits until some of so many bytes may be sent, and says how many.
// Transfers take turns, in order of asking.
func (m *Mesh) spend(route mesh.Route, bytes int, prompt bool) (int, error) {
	paced := false
	m.locked(func(now mesh.Time) {
		prompt = prompt && !m.node.Overdrawn(now)
		if paced = m.node.PacesTransfers(route) && !prompt; prompt {
			m.node.Charge(route, mesh.OnTheWire(bytes))
		}
	})
	if !paced {
		return bytes, nil
	}
	m.transfer <- struct{}{}
	defer func() { <-m.transfer }()
	bytes = min(bytes, transferChunk)
	for since := m.now(); ; {
		var wait time.Duration
		if m.locked(func(now mesh.Time) { wait = m.node.Grant(now, since, bytes) }); wait == 0 {
			return bytes, nil
		}
		if !tasks.Sleep(m.ctx, wait) {
			return 0, io.ErrClosedPipe
		}
	}
}

func peerIDs(peers []mesh.PeerID) (ids []peer.ID) {
	for _, p := range peers {
		ids = append(ids, peer.ID(p))
	}
	return ids
}
