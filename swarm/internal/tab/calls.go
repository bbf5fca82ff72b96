package tab

import (
	"slices"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// Opened says that a connection is ready. For [Gateway], the hello has been sent.
func (t *Tab) Opened(now mesh.Time, handle Conn) {
	t.now = now
	if handle == Gateway {
		t.online = true
		if t.toGateway.Body != nil {
			t.sendToGateway(restamp(now, t.toGateway))
		}
		return
	}
	c := t.peers.conn(handle)
	if c == nil || c.open {
		return
	}
	c.open, c.peer.used, t.peers.timeouts = true, now, 0
	if m := c.peer.greeting; m.Body != nil {
		c.peer.greeting = mesh.Message{}
		t.sendToPeer(c.peer.id, restamp(now, m))
	}
}

// restamp keeps the time spent connecting from counting as time on the way.
func restamp(now mesh.Time, m mesh.Message) mesh.Message {
	m.Sent = mesh.StampOf(now)
	return m
}

// Closed says that a connection has ended, or could not be made.
func (t *Tab) Closed(now mesh.Time, handle Conn) {
	t.now = now
	if handle == Gateway {
		t.online = false
	} else if c := t.peers.conn(handle); c != nil {
		t.lose(c)
	}
}

// SetFull says whether a data channel holds so much that pieces should wait.
func (t *Tab) SetFull(handle Conn, full bool) {
	if c := t.peers.conn(handle); c != nil {
		if c.full = full; !full {
			t.flushed = append(t.flushed, c.peer.id)
		}
	}
}

// Described takes a peer connection's own description or candidate, for the other side.
func (t *Tab) Described(handle Conn, data []byte) {
	c := t.peers.conn(handle)
	if c == nil || len(data) > maxSignalData {
		return
	}
	s := Signal{Peer: c.peer.id, Call: c.call, Kind: Continue, Data: data}
	if c.sent++; c.caller && c.sent == 1 {
		s.Kind = Invite
	}
	t.sendToGateway(mesh.Message{Body: s})
}

func (t *Tab) receiveSignal(s Signal) {
	c := findIn(t.peers.conns, func(c *conn) bool { return c.peer.id == s.Peer && c.call == s.Call })
	if c == nil && s.Kind == Invite {
		// A relay takes calls even while it rests, since the mesh avoids a tab that declined for minutes.
		// Any other takes them only from a parent that wants another connection.
		if (t.choice.Sharing == Relay || t.peers.find(s.Peer) != nil) && !t.node.Banned(t.now, s.Peer) {
			c = t.peers.answer(t.now, s.Peer, s.Call)
		}
		if c == nil {
			t.sendToGateway(mesh.Message{Body: Signal{Peer: s.Peer, Call: s.Call, Kind: Decline}})
		}
	}
	switch {
	case c == nil:
	case s.Kind == Decline:
		t.lose(c)
	case c.received < maxSignalsPerConn:
		c.received++
		t.browser.Describe(c.handle, s.Data)
	}
}

func (t *Tab) sendToPeer(id mesh.PeerID, m mesh.Message) {
	p := t.peers.find(id)
	if p == nil && t.online && t.choice.Sharing != Alone {
		t.peers.call(t.now, id)
		p = t.peers.find(id)
	}
	if p == nil {
		t.failed = append(t.failed, id)
		return
	}
	p.used = t.now
	if c := p.nextConn(); c != nil {
		t.browser.Send(c.handle, m)
	} else if _, ok := m.Body.(*mesh.State); ok {
		p.greeting = m
	}
	if _, ok := m.Body.(*streams.Piece); ok {
		t.probeUplink()
	}
	if p.hasRoom() {
		t.flushed = append(t.flushed, id)
	}
}

// widen opens more connections to a child that is far away, or whose State says that
// messages wait on the way. A channel's congestion window holds it to a low rate there.
func (t *Tab) widen(p *peer) {
	_, peak, roundTrip, _ := t.node.Transit(p.id)
	if peak <= widenAbove && roundTrip <= farRoundTrip || t.now < p.widenAt || !t.online {
		return
	}
	st, _ := t.node.Status(t.stream)
	for _, child := range st.Children {
		if missing := connsFor(len(child.Feeds)) - len(p.conns); child.Peer == p.id && missing > 0 {
			p.widenAt = t.now + widenEvery
			for range missing {
				t.peers.call(t.now, p.id)
			}
		}
	}
}

// connsFor is how many connections carry so many substreams without a queue, at
// 2 Mbit/s, 150 ms and 1% loss. Four carry just under the whole stream, with a second's queue.
func connsFor(substreams int) int { return min(2*substreams+2, maxConnsPerPeer) }

func (t *Tab) expirePeers() {
	for _, c := range slices.Backward(t.peers.conns) {
		switch {
		case !c.open && t.now-c.began > connectTimeout:
			if !slices.ContainsFunc(t.peers.conns, func(c *conn) bool { return c.open }) {
				t.peers.timeouts++
			}
			t.lose(c)
		case t.now-c.peer.used > linger:
			t.lose(c)
		}
	}
}

func (t *Tab) lose(c *conn) {
	if t.peers.close(c); len(c.peer.conns) == 0 {
		t.node.LinkFailed(t.now, c.peer.id)
	}
}
