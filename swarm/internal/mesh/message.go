package mesh

import (
	"hash/fnv"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Time is a reading of the node's own monotonic clock.
type Time = time.Duration

// Epoch is where that clock starts, so that the zero Time is long ago.
const Epoch Time = time.Hour

// PeerID is a libp2p peer id, in bytes.
type PeerID string

// Tag stands for a peer in a path. A collision only costs a refused want.
type Tag uint32

// Tag abbreviates the id.
func (p PeerID) Tag() Tag {
	h := fnv.New32a()
	h.Write([]byte(p))
	return Tag(h.Sum32())
}

// Key stands for a stream in messages.
type Key [8]byte

// KeyOf abbreviates a stream's id.
func KeyOf(id streams.ID) Key { return Key(id[:]) }

// Stamp is a clock reading in milliseconds. It wraps, and only differences
// between stamps of one clock mean anything.
type Stamp int32

// StampOf is the stamp for a reading of the clock.
func StampOf(t Time) Stamp { return Stamp(t.Milliseconds()) }

func (s Stamp) duration() time.Duration { return time.Duration(s) * time.Millisecond }

// Message is what peers send each other. Body is a *[State], [Peers], [Pull],
// [Miss], *[Parity], [Beat] or [Bye], or a verified *[streams.Piece],
// *[streams.Descriptor], *[streams.End] or *[Skip]. It is shared, and never changed.
type Message struct {
	Stream Key
	Sent   Stamp
	Body   any
}

// State is all that the sender has to tell one partner about one stream.
type State struct {
	Profile Profile
	Map     BufferMap
	Wants   []Want
	Answers []Answer

	// Revision is the sender's descriptor revision plus one; zero asks for it.
	Revision uint64
	Ended    bool
	Leaving  bool
	// WantsPeers asks for Peers.
	WantsPeers bool
	// Calls, unless zero, is the stream's whole id. It asks the receiver to be its helper.
	Calls streams.ID

	// Queued says that the sender's own uplink holds its messages up.
	Queued bool

	Need Need
	// Delay is how long the sender waits for a missing piece.
	Delay time.Duration
	Rates Rates
	// Least and Most bound the recent transit of the receiver's messages: their
	// arrival by the sender's clock, less their stamp.
	Least, Most Stamp
}

// Feeds is how many standing pulls a viewer can hold: one for each substream,
// and one for parity.
const (
	Feeds      = streams.Substreams + 1
	ParityFeed = streams.Substreams
)

// Want asks for a standing pull. It stands for as long as States repeat it.
type Want struct {
	// ID is new for each asking. Top and Strength may change under one ID.
	ID      uint32
	Feed    int
	Top     streams.Layer
	Urgency Urgency
	// Strength is how much the sender would pass this substream on.
	Strength Rank
	// Joining says that the sender is not yet level with the live stream.
	Joining bool
	// MaxLag, if not zero, declines an offer that has grown worse than this.
	MaxLag time.Duration
	// Avoid, if not zero, is a peer that must not be upstream of the receiver.
	Avoid Tag
}

// Urgency says how far a parent should go to make room.
type Urgency uint8

// The urgencies.
const (
	Standby  Urgency = iota // send nothing, but agree to take over
	Normal                  // use a free slot, or that of a weaker child
	Urgent                  // use spare upload too
	Starving                // lower other children's quality if need be
)

// Rank orders children for the slots near the source. Higher is stronger.
type Rank uint16

// Unbeatable is the highest rank.
const Unbeatable Rank = 1<<16 - 1

// Answer is a parent's current reply to a [Want].
type Answer struct {
	ID      uint32
	Verdict Verdict
	// Top is the highest layer sent, which may be below the one wanted.
	Top streams.Layer
	// Path lists the peers from the root down to the parent.
	Path []Tag
	// Lag estimates how long after the root the parent sends a piece.
	Lag time.Duration
	// Detached says that the path is broken somewhere above.
	Detached bool
	// Behind says that old pieces are still being sent.
	Behind bool
}

// Verdict says whether a want is served.
type Verdict uint8

// The verdicts. All but Refused mean that pieces flow.
const (
	Refused Verdict = iota
	Granted
	Crowded // move when another parent has a free slot
	Evicted // move now; pieces stop soon
)

// Profile is what a member has to offer.
type Profile struct {
	Root bool
	// Helper says that the member is a server, to be used only while no home will do.
	Helper bool
	Reach  Reach
	// Relay says that the member passes pieces on, MainFeed above all.
	Relay    bool
	MainFeed int
	Offers   [streams.Substreams]Offer
}

// Offer is what a new child on one substream could expect.
type Offer struct {
	Room Room
	Top  streams.Layer
	Lag  time.Duration
	// Weakest is the rank to beat for a slot when none is free.
	Weakest Rank
	Behind  bool
}

// Room says which wants a member would grant.
type Room uint8

// The degrees of room.
const (
	Closed Room = iota // none
	Full               // starving ones, and those that outrank a child
	Spare              // urgent ones too
	Free               // all
)

// Need says how close to a stall a viewer, or one of its children, is.
type Need uint8

// The degrees of need.
const (
	NoNeed Need = iota
	Low
	Stalled
)

// Peers is gossip about other members.
type Peers []Advert

// Advert is one member's profile, as it was Age ago.
type Advert struct {
	Peer    PeerID
	Profile Profile
	Age     time.Duration
}

// PieceID names a piece within a stream.
type PieceID struct {
	Layer streams.Layer
	Seq   streams.Seq
}

func idOf(p *streams.Piece) PieceID { return PieceID{p.Layer, p.Seq} }

func (id PieceID) substream() int { return streams.Substream(id.Layer, id.Seq) }

// Pull asks for single pieces.
type Pull struct {
	Pieces []PieceID
	// LastChance marks the deadline fallback, which a root serves first.
	LastChance bool
}

// Miss lists pulled pieces that will not be sent.
type Miss []PieceID

// Parity restores any one piece of the group that starts at First, which holds
// one piece from each substream.
type Parity struct {
	First PieceID
	Data  []byte
}

// Beat tells a child that its parent is alive while there is nothing to send.
type Beat struct{}

// Bye says that the sender is not, or no longer, in the stream's swarm.
type Bye struct{}

// offer is what a member has for a feed. Parity needs every substream.
func (st *Profile) offer(feed int) Offer {
	if feed != ParityFeed {
		return st.Offers[feed]
	}
	all := Offer{Room: Free, Top: topLayer, Weakest: Unbeatable}
	for _, o := range st.Offers {
		all.Room, all.Top, all.Lag, all.Behind = min(all.Room, o.Room), min(all.Top, o.Top), max(all.Lag, o.Lag), all.Behind || o.Behind
	}
	return all
}

// isServer reports whether a member is the root or a helper, and so sure to have a piece.
func (st *Profile) isServer() bool { return st.Root || st.Helper }
