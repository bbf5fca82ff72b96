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

// lossyLane carries the messages of links that lose too many packets for QUIC.
// Its zero value is a lane that is never on.
type lossyLane struct {
	lane *lane.Lane
	// charged says that repair counts against the upload. It does not against an
	// estimate, which rises too slowly for sudden loss: there the lane finds its
	// own rate, and the estimate comes to be of what is left. Mesh.mu guards it.
	charged bool
}

func (m *Mesh) startLane() {
	if m.config.SharedUDP == nil {
		return
	}
	m.lossy.lane = lane.New(lane.Config{
		Host: m.config.Host, Prefix: m.config.Prefix, Log: m.log, Socket: m.config.SharedUDP,
		Deliver: m.receiveFromLane, Spent: m.chargeForLane, Room: m.laneHasRoom,
	})
	m.lossy.setUpload(m.config.Upload)
}

func (y *lossyLane) open(c network.Conn) {
	if y.lane != nil {
		y.lane.Open(c)
	}
}

func (y *lossyLane) on(p peer.ID) bool { return y.lane != nil && y.lane.On(p) }

func (y *lossyLane) setUpload(rate streams.Bitrate) {
	y.charged = rate >= 0
	if y.lane != nil {
		y.lane.SetUpload(rate)
	}
}

// close waits for the lane's callbacks, so Mesh.mu must not be held.
func (y *lossyLane) close() {
	if y.lane != nil {
		y.lane.Close()
	}
}

// postToLane reports whether the lane is on, and so took the message. It also
// takes what waits for the stream, whose writer may be stuck for seconds.
func (l *link) postToLane(send mesh.Send) bool {
	m := l.mesh
	if !m.lossy.on(l.peer) {
		return false
	}
	codec := m.laneCodec(l.peer)
	for _, send := range append(l.posted, send) {
		m.lossy.lane.Send(l.peer, codec.Append(nil, send.Message), time.Now().Add(send.Expires-m.now()))
	}
	l.posted = nil
	return true
}

// laneCodec needs Mesh.mu. With no stream left, it assumes the least trusted route.
func (m *Mesh) laneCodec(p peer.ID) *wire.Codec {
	if l := m.links[p]; l != nil && len(l.streams) > 0 {
		return m.codec(routeOf(l.best().Conn()))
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

func (m *Mesh) chargeForLane(p peer.ID, bytes int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.node != nil && m.lossy.charged {
		m.node.Charge(mesh.PeerID(p), bytes)
	}
}

func (m *Mesh) laneHasRoom(p peer.ID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.node != nil && m.node.Flushed(mesh.PeerID(p)) {
		m.drain(m.now())
	}
}
