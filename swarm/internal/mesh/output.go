package mesh

import "github.com/vantage-p2p/vantage/streams"

// Output is what a [Node] asks of its driver.
type Output struct {
	Sends      []Send
	Deliveries []Delivery
	Notices    []Notice
}

// Send asks for a message to be sent, after connecting if need be.
type Send struct {
	To PeerID
	Message
	// Expires is when the message is no longer worth sending.
	Expires Time
}

// Delivery is an event for a stream's local readers.
type Delivery struct {
	Stream streams.ID
	streams.Event
}

// Notice reports a decision. Which fields are set depends on its kind.
type Notice struct {
	Kind   NoticeKind
	Stream streams.ID
	Peer   PeerID
	Feed   int
	Reason Reason
	Err    error
}

// NoticeKind says what a [Notice] is about.
type NoticeKind uint8

// The kinds of notice.
const (
	Search    NoticeKind = iota // look up Stream's members, and Meet them
	Announce                    // make this node findable as a member of Stream
	Finished                    // nothing more of Stream will be delivered
	Left                        // the node is out of Stream's swarm
	NewParent                   // Peer now sends Feed of Stream, for Reason
	HangUp                      // close the link to Peer, for Reason
	Called                      // Peer has made this node Stream's helper: Watch it, or Leave
	Uncalled                    // nobody needs it as Stream's helper any more
	Expelled                    // Peer cheated, as Reason says
	Failed                      // a panic, Err, has ended the node's part in Stream; Left follows
)

// Reason says why a parent was changed or a link closed.
type Reason string

// The reasons.
const (
	Joined      Reason = "joined"
	Silent      Reason = "went silent"
	Gone        Reason = "is gone"
	Unreachable Reason = "cannot be reached"
	Dismissed   Reason = "asked us to move"
	Cutoff      Reason = "lost its own supply"
	Late        Reason = "is late or withholds"
	Loop        Reason = "is downstream of us"
	LacksLayers Reason = "lacks layers"
	Farther     Reason = "is farther from the source"
	Relieved    Reason = "is a helper, and a home will do"
	Idle        Reason = "is idle"
	Forging     Reason = "sent a forgery"
	Replaying   Reason = "sent replayed or unasked-for pieces"
	Flooding    Reason = "sent too many messages"
	Malformed   Reason = "sent a malformed message"
)

func (o *Output) reset() {
	clear(o.Sends)
	clear(o.Deliveries)
	o.Sends, o.Deliveries, o.Notices = o.Sends[:0], o.Deliveries[:0], o.Notices[:0]
}
