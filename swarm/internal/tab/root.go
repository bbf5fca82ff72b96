package tab

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

const (
	// sourceID names the node that pieces enter at. No tab can reach it.
	sourceID mesh.PeerID = "source"
	// serverUpload stands in for a ceiling where there is none. TCP finds the real rate.
	serverUpload = 1000 * streams.Mbps
	// leastCopies go to even a few tabs. They are then all within one hop, and the
	// others do not depend on one tab, as at any root.
	leastCopies = 2
	// Single pulls may take pullCopies of the stream, and pullCopiesPerTab more for each tab.
	// What they leave unused is kept for the last pullBurst pieces of the stream.
	pullCopies, pullCopiesPerTab, pullBurst = 0.5, 0.005, 256
)

// Sockets is the gateway's connections to its tabs. Its methods must not call the [Root].
type Sockets interface {
	// Send queues a message. [Root.Flushed] is due once the socket has taken it.
	Send(tab mesh.PeerID, m mesh.Message)
	Close(tab mesh.PeerID)
}

// Root is the gateway's part in one stream's mesh of tabs. It is not safe for
// concurrent use, and is driven as a [Tab] is.
//
// It holds two nodes. Pieces enter at a hidden root, which feeds a helper, and
// tabs see only the helper. That makes the gateway every tab's first parent and
// its backup, which tabs leave as soon as another tab will do.
type Root struct {
	sockets        Sockets
	stream         streams.ID
	source, helper *mesh.Node
	tabs           map[mesh.PeerID]*visitor
	// pulls is how many pieces tabs may still ask for one by one.
	pulls float64
}

// visitor is a tab that is connected. It has sent so many signals in that second.
type visitor struct {
	signals int
	second  mesh.Time
}

// NewRoot starts a stream's mesh. Upload is the most that it sends; negative is no limit.
func NewRoot(now mesh.Time, sockets Sockets, d *streams.Descriptor, upload streams.Bitrate) *Root {
	if upload < 0 {
		upload = serverUpload
	}
	r := &Root{
		sockets: sockets, stream: d.ID, tabs: map[mesh.PeerID]*visitor{},
		source: mesh.NewNode(mesh.Config{Self: sourceID, Upload: serverUpload}),
		helper: mesh.NewNode(mesh.Config{Self: GatewayID, Upload: upload, Helps: 1, LeastSlots: leastCopies, Links: 2 * MaxTabs}),
	}
	r.source.PublishHidden(now, d)
	r.source.FeedOnly(now, d.ID, GatewayID)
	r.source.SetRoute(now, GatewayID, mesh.Loopback)
	r.helper.SetReach(mesh.ReachPublic)
	r.helper.Watch(now, d.ID, mesh.Preferences{Top: streams.Full, Delay: Delay, Parity: mesh.ParityOff})
	r.helper.SetRoute(now, sourceID, mesh.Loopback)
	r.helper.Meet(now, d.ID, sourceID, mesh.Loopback)
	return r
}

// Inject adds a verified event from the stream's own swarm.
func (r *Root) Inject(now mesh.Time, e streams.Event) {
	if e.Piece != nil {
		copies := pullCopies + pullCopiesPerTab*float64(len(r.tabs))
		r.pulls = min(r.pulls+copies, pullBurst*copies)
	}
	r.source.Inject(now, r.stream, e)
}

// Join admits a tab, or reports that it may not come. One that is here already starts afresh.
func (r *Root) Join(now mesh.Time, tab mesh.PeerID) bool {
	r.Leave(now, tab)
	if len(r.tabs) >= MaxTabs || r.helper.Banned(now, tab) {
		return false
	}
	r.tabs[tab] = &visitor{}
	return true
}

// Leave says that a tab's socket has closed.
func (r *Root) Leave(now mesh.Time, tab mesh.PeerID) {
	delete(r.tabs, tab)
	r.helper.LinkFailed(now, tab)
}

// Expel drops a tab that cheated.
func (r *Root) Expel(now mesh.Time, tab mesh.PeerID, why mesh.Reason) { r.helper.Expel(now, tab, why) }

// Receive takes a tab's message, of size bytes.
func (r *Root) Receive(now mesh.Time, from mesh.PeerID, m mesh.Message, size int) {
	v := r.tabs[from]
	if v == nil {
		return
	}
	switch body := m.Body.(type) {
	case Signal:
		r.forward(now, from, v, body)
		return
	case *mesh.State:
		// The helper must never take a tab for its parent, so it hears no answers.
		st := asTab(body)
		st.Answers, m.Body = nil, st
	case mesh.Pull:
		if !r.affords(from, len(body.Pieces)) {
			r.sockets.Send(from, restamp(now, mesh.Message{Stream: m.Stream, Body: mesh.Miss(body.Pieces)}))
			m.Body = mesh.Beat{}
		}
	case mesh.Bye:
	default:
		m.Body = mesh.Beat{}
	}
	if m.Stream == mesh.KeyOf(r.stream) {
		r.helper.Receive(now, from, m, size)
	}
}

// affords takes single pulls from the allowance, if there is any left. Tabs that are
// refused ask each other. One whose socket has a queue gets none: they would only lengthen it.
func (r *Root) affords(tab mesh.PeerID, pieces int) bool {
	if standing, _, _, _ := r.helper.Transit(tab); r.pulls <= 0 || standing > fullQueue {
		return false
	}
	r.pulls -= float64(pieces)
	return true
}

func (r *Root) forward(now mesh.Time, from mesh.PeerID, v *visitor, s Signal) {
	if second := now.Truncate(time.Second); second != v.second {
		v.second, v.signals = second, 0
	}
	v.signals++
	switch to := s.Peer; {
	case v.signals > maxSignalsPerSecond:
	case r.tabs[to] != nil && to != from:
		s.Peer = from
		r.sockets.Send(to, mesh.Message{Body: s})
	case s.Kind == Invite:
		r.sockets.Send(from, mesh.Message{Body: Signal{Peer: to, Call: s.Call, Kind: Decline}})
	}
}

// Flushed says that a tab's socket has taken all that was sent to it. It reports whether a Drain is due.
func (r *Root) Flushed(tab mesh.PeerID) bool { return r.helper.Flushed(tab) }

// Tick lets time pass.
func (r *Root) Tick(now mesh.Time) {
	r.source.Tick(now)
	r.helper.Tick(now)
}

// Deadline is when the root next needs a [Root.Tick].
func (r *Root) Deadline() mesh.Time { return min(r.source.Deadline(), r.helper.Deadline()) }

// Drain sends all that is due, between the two nodes and to the tabs.
func (r *Root) Drain(now mesh.Time) {
	for again := true; again; {
		r.source.Drain(now, func(out *mesh.Output) {
			for _, s := range out.Sends {
				r.helper.Receive(now, sourceID, s.Message, mesh.SizeOf(s.Body))
			}
		})
		again = r.source.Flushed(GatewayID)
		r.helper.Drain(now, func(out *mesh.Output) {
			for _, s := range out.Sends {
				if s.To == sourceID {
					r.source.Receive(now, GatewayID, s.Message, mesh.SizeOf(s.Body))
					again = true
				} else if r.tabs[s.To] != nil {
					r.sockets.Send(s.To, s.Message)
				}
			}
			for _, n := range out.Notices {
				if n.Kind == mesh.Expelled && r.tabs[n.Peer] != nil {
					delete(r.tabs, n.Peer)
					r.sockets.Close(n.Peer)
				}
			}
		})
	}
}
