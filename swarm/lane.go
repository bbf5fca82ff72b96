package swarm

import (
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/lane"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

// Every mesh message must fit the lane, or this does not compile.
const _ = uint(lane.MaxMessage - wire.MaxMessage)

// While no datagram has come for between firstNudge and lastNudge, QUIC is made to send each nudgeEvery.
const firstNudge, lastNudge, nudgeEvery = 180 * time.Millisecond, 3 * time.Second, 100 * time.Millisecond

func (m *Mesh) startLane() {
	if m.config.SharedUDP == nil {
		return
	}
	m.lane = lane.New(lane.Config{
		Host: m.config.Host, Prefix: m.config.Prefix, Log: m.log, Socket: m.config.SharedUDP,
		Uplink: &m.uplink, Local: func(c network.Conn) bool { return routeOf(c).Local() },
		Deliver: m.receiveFromLane, Room: m.laneHasRoom,
	})
}

// openLane leaves out loopback, where nothing is lost or queued, and a stream costs less.
func (m *Mesh) openLane(c network.Conn) {
	if m.lane != nil && routeOf(c) != mesh.Loopback {
		m.lane.Open(c)
	}
}

func (l *link) onLane() bool { return l.mesh.node.Datagrams(mesh.PeerID(l.peer)) }

// outlived reports whether the lane carries a link whose connection has timed out.
func (l *link) outlived() bool { return l.mesh.lane != nil && l.mesh.lane.Outlived(l.peer) }

// postToLane reports whether the lane is on, and so took the message. It also
// takes what waits for the stream, whose writer may be stuck for seconds.
func (l *link) postToLane(send mesh.Send) bool {
	m := l.mesh
	on := m.lane != nil && m.lane.On(l.peer)
	if on != l.onLane() {
		m.node.SetDatagrams(mesh.PeerID(l.peer), on)
		l.wake.Notify() // the writer tells the mesh of room, should the lane have gone without doing so
	}
	if !on {
		return false
	}
	codec := m.laneCodec(l.peer)
	for _, send := range append(l.posted, send) {
		outage := m.lane.Send(l.peer, codec.Append(nil, send.Message), time.Now().Add(send.Expires-m.now()))
		m.node.SetOutage(mesh.PeerID(l.peer), outage)
	}
	l.posted = nil
	return true
}

// laneCodec needs Mesh.mu. With no stream left, it assumes the least trusted route.
func (m *Mesh) laneCodec(p peer.ID) *wire.Codec {
	if l := m.links[p]; l != nil && len(l.streams) > 0 {
		return l.codec
	}
	return m.codec(mesh.Direct)
}

func (m *Mesh) receiveFromLane(p peer.ID, b []byte, repair time.Duration) {
	if m.blocked(p) {
		return
	}
	m.mu.Lock()
	codec := m.laneCodec(p)
	m.mu.Unlock()
	m.receive(p, codec, b, func(now mesh.Time, message mesh.Message) {
		// The mesh reads delay as congestion, which time spent on repair is not.
		message.Sent += mesh.StampOf(repair)
		_, isPiece := message.Body.(*streams.Piece)
		if s := m.sessions[message.Stream]; s != nil && isPiece && repair > 0 {
			s.laneRepairs++
		}
		m.node.Receive(now, mesh.PeerID(p), message, len(b))
	})
}

func (m *Mesh) laneHasRoom(p peer.ID) {
	m.locked(func(now mesh.Time) {
		if m.node.Flushed(mesh.PeerID(p)) {
			m.drain(now)
		}
	})
}

// nudge has QUIC send to all partners when every lane has fallen silent. That is
// how a new address of our own shows, and peers learn of one only through QUIC.
func (m *Mesh) nudge(now mesh.Time) {
	silence := time.Since(m.lane.Heard())
	if silence < firstNudge || silence > lastNudge || now-m.nudged < nudgeEvery {
		return
	}
	m.nudged = now
	for _, l := range m.links {
		if l.onLane() && len(l.streams) > 0 {
			l.postToStream(mesh.Send{Message: mesh.Message{Sent: mesh.StampOf(now), Body: mesh.Beat{}}})
		}
	}
}
