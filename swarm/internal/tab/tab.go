package tab

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// Delay is how long a tab's player waits for a missing piece.
	Delay = time.Second
	// repairDelay is the deadline that the mesh repairs to. The video element has
	// only about this much in hand, and stalls long before Delay is up.
	repairDelay = 600 * time.Millisecond
)

// tendEvery is how often a tab looks at its connections, its line and its own timers.
const tendEvery = 50 * time.Millisecond

// Conn names one of a tab's connections. Numbers are not used twice.
type Conn int

// Gateway is the WebSocket. Every other Conn is a data channel to a tab.
const Gateway Conn = 0

// Browser is what a [Tab] runs in. Its methods must not call the tab.
type Browser interface {
	Send(Conn, mesh.Message)
	// Connect makes a peer connection. The caller's side makes the offer.
	Connect(c Conn, caller bool)
	// Describe gives a peer connection the other side's description or candidate.
	Describe(c Conn, data []byte)
	Close(Conn)
	// Deliver gives the player a verified event.
	Deliver(streams.Event)
	// Finish says that nothing more will be delivered.
	Finish()
}

// Sharing says what a tab has to do with other tabs.
type Sharing uint8

// The degrees of sharing.
const (
	Alone Sharing = iota // no connection but to the gateway
	Take                 // take from other tabs, but give nothing
	Relay                // take and give
)

// Choice is how the viewer wants to watch.
type Choice struct {
	Sharing Sharing
	// Top is the highest layer wanted. With Auto, fewer are taken while the line cannot carry them.
	Top  streams.Layer
	Auto bool
}

// Tab is one tab's part in one stream's mesh. It is not safe for concurrent use.
// After each call, or batch of calls, the driver calls [Tab.Drain], and later
// [Tab.Tick] at [Tab.Deadline].
type Tab struct {
	browser Browser
	stream  streams.ID
	node    *mesh.Node
	codec   *Codec
	choice  Choice
	// tendAt is when the tab's own upkeep is due. The mesh's deadline moves on with each message.
	now, tendAt mesh.Time

	descriptor *streams.Descriptor
	// online is set while the WebSocket is open, and welcomed once the gateway has sent a State.
	online, welcomed bool
	// toGateway is the last State meant for it.
	toGateway mesh.Message
	peers     peers
	upload    upload
	quality   quality
	// flushed and failed are what the mesh is to be told once it has drained.
	flushed, failed []mesh.PeerID
}

// New returns a tab that starts to watch once [Gateway] is opened.
func New(now mesh.Time, browser Browser, secret Secret, stream streams.ID, choice Choice) *Tab {
	t := &Tab{
		browser: browser, stream: stream, choice: choice, now: now, tendAt: now, quality: quality{top: choice.Top, began: now},
		node:  mesh.NewNode(mesh.Config{Self: secret.ID(), Seed: binary.BigEndian.Uint64(secret[:])}),
		peers: peers{self: secret.ID(), browser: browser}, upload: upload{limit: mostUpload},
	}
	t.codec = NewCodec(func() *streams.Descriptor { return t.descriptor })
	// Every tab is reached by a hole punch, so the mesh connects to one before it relies on it.
	t.node.SetReach(mesh.ReachCone)
	t.watch()
	t.planUpload()
	t.node.MeetHelper(now, stream, GatewayID)
	return t
}

// SetSharing changes [Choice.Sharing].
func (t *Tab) SetSharing(now mesh.Time, s Sharing) {
	t.now, t.choice.Sharing = now, s
	for s == Alone && len(t.peers.conns) > 0 {
		t.lose(t.peers.conns[0])
	}
	t.planUpload()
}

func (t *Tab) watch() {
	t.node.Watch(t.now, t.stream, mesh.Preferences{Top: t.quality.top, Delay: repairDelay, Parity: mesh.ParityOff, GrantGap: widenTime})
}

// Receive takes whole frames that came on a connection. It verifies them, and
// expels a tab whose frame is forged or malformed.
func (t *Tab) Receive(now mesh.Time, c Conn, b []byte) {
	for len(b) > 0 {
		frame, rest, err := cutFrame(b)
		var m mesh.Message
		if err == nil {
			m, err = t.codec.Decode(frame)
		}
		if err != nil {
			if from := t.peers.conn(c); from != nil {
				t.node.Expel(now, from.peer.id, Offence(err))
			}
			return
		}
		t.ReceiveMessage(now, c, m, len(frame))
		b = rest
	}
}

// ReceiveMessage takes a message, of size bytes, that is decoded and verified.
func (t *Tab) ReceiveMessage(now mesh.Time, c Conn, m mesh.Message, size int) {
	t.now = now
	from := GatewayID
	var sender *peer
	if c != Gateway {
		conn := t.peers.conn(c)
		if conn == nil {
			return
		}
		t.Opened(now, c) // a message can overtake the news that the channel is open
		sender, from = conn.peer, conn.peer.id
		sender.used = now
	}
	switch body := m.Body.(type) {
	case Signal:
		if c == Gateway {
			t.receiveSignal(body)
		}
		return
	case mesh.Peers:
		m.Body = t.callable(body)
	case *mesh.State:
		if sender == nil {
			t.welcomed = true
			defer t.readUplink()
		} else {
			m.Body = asTab(body)
			defer t.widen(sender)
		}
	case *streams.Descriptor:
		// The pieces that follow in the same batch need it before the mesh delivers it.
		if body.ID == t.stream && t.descriptor == nil {
			t.descriptor = body
		}
	}
	t.node.Receive(now, from, m, size)
}

// callable keeps the adverts of tabs that relay. No other takes a call. Until the
// gateway's own offer is known it keeps none, or the mesh would wait for a call to start from.
func (t *Tab) callable(adverts mesh.Peers) mesh.Peers {
	return slices.DeleteFunc(slices.Clone(adverts), func(a mesh.Advert) bool {
		return t.choice.Sharing == Alone || !t.welcomed || len(a.Peer) != idSize || !a.Profile.Relay || a.Profile.Root || a.Profile.Helper
	})
}

// Tick lets time pass.
func (t *Tab) Tick(now mesh.Time) {
	t.now = now
	if t.node.Tick(now); now < t.tendAt {
		return
	}
	t.upload.noteTimer(now, t.tendAt)
	t.tendAt = now + tendEvery
	t.expirePeers()
	t.adapt()
	t.planUpload()
}

// Deadline is when the tab next needs a [Tab.Tick].
func (t *Tab) Deadline() mesh.Time { return min(t.node.Deadline(), t.tendAt) }

// Drain has the browser do all that is due.
func (t *Tab) Drain(now mesh.Time) {
	t.now = now
	for again := true; again; {
		t.node.Drain(now, t.perform)
		again = len(t.failed) > 0
		for _, id := range t.failed {
			t.node.LinkFailed(now, id)
		}
		for _, id := range t.flushed {
			again = t.node.Flushed(id) || again
		}
		t.flushed, t.failed = t.flushed[:0], t.failed[:0]
	}
}

func (t *Tab) perform(out *mesh.Output) {
	for _, s := range out.Sends {
		switch _, pull := s.Body.(mesh.Pull); {
		case pull && t.quality.queued: // the pieces are in that queue, and second copies would lengthen it
		case s.To == GatewayID:
			t.sendToGateway(s.Message)
		default:
			t.sendToPeer(s.To, s.Message)
		}
	}
	for _, d := range out.Deliveries {
		if d.Descriptor != nil {
			t.descriptor = d.Descriptor
		}
		t.browser.Deliver(d.Event)
	}
	for _, n := range out.Notices {
		switch p := t.peers.find(n.Peer); {
		case n.Kind == mesh.Finished || n.Kind == mesh.Left:
			t.browser.Finish()
		case p != nil && (n.Kind == mesh.Expelled || n.Kind == mesh.HangUp && n.Reason != mesh.Idle):
			t.peers.remove(p)
		}
	}
}

// sendToGateway loses the message while the WebSocket is down. The mesh is not
// told of that: it would avoid the gateway for longer than it takes to come back.
func (t *Tab) sendToGateway(m mesh.Message) {
	if _, ok := m.Body.(*mesh.State); ok {
		t.toGateway = m
	}
	if t.online {
		t.browser.Send(Gateway, m)
	}
	t.flushed = append(t.flushed, GatewayID)
}

// ReportSlack says how close the player is to a stall.
func (t *Tab) ReportSlack(slack time.Duration, stalled bool) {
	t.node.ReportNeed(t.stream, mesh.NeedOf(slack, Delay, stalled))
}

// Status describes a tab's part in the mesh.
type Status struct {
	// Top is the highest layer taken.
	Top streams.Layer
	// Parents and Children count other tabs, and FromGateway the substreams that the gateway sends.
	Parents, Children, FromGateway int
	Relaying                       bool
	SentBytes, ReceivedBytes       int64
}

// Status describes the tab's part in the mesh.
func (t *Tab) Status() Status {
	m, _ := t.node.Status(t.stream)
	st := Status{Top: m.Top, Children: len(m.Children), Relaying: t.relays(), SentBytes: m.SentBytes, ReceivedBytes: m.ReceivedBytes}
	for _, p := range m.Parents {
		if p.Peer == GatewayID {
			st.FromGateway = len(p.Feeds)
		} else {
			st.Parents++
		}
	}
	return st
}
