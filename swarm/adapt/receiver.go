package adapt

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// Receiver decides the layers of all the streams that one node takes. It is not
// safe for concurrent use.
type Receiver struct {
	self  peer.ID
	flows plan
	link  link
	site  site
	climb climb
	turns turns
	// spell is nil while there is no congestion.
	spell *spell
	// Until tolerant, a queue that does no harm is taken to be someone else's.
	tolerant time.Time

	drops    uint32
	told     *Report
	reported time.Time
	out      Outcome
}

// Outcome is what a [Receiver] has decided in one step.
type Outcome struct {
	// Changes lists the changes to what is played. [Receiver.Level] also tells
	// those to what is taken.
	Changes []Change
	// Report, if not nil, is to be published to the site.
	Report *Report
	// Congested is set while it is worth finding the site's other receivers.
	Congested bool
	// SiteFull is set while another receiver sees congestion, and a little longer.
	SiteFull bool
	// Sound lists streams whose parents should be asked for a packet train.
	Sound []streams.ID
	// Forgo lists streams whose overdue pieces should no longer be waited for.
	Forgo []streams.ID
}

// Change is a change in the top layer that is played.
type Change struct {
	Stream   streams.ID
	From, To streams.Layer
	Reason   Reason
	// Notice is the receiver whose notice had a part in it, if any.
	Notice peer.ID
}

// Reason says why quality changed.
type Reason string

// The reasons.
const (
	LinkFull   Reason = "the link is full"
	Unrepaired Reason = "pieces keep coming late"
	Chosen     Reason = "the site's link is full, and it is this node's turn"
	Newcomer   Reason = "the site's link is full, and this stream has just begun"
	StruckOut  Reason = "the site's link is full, and the node whose turn it was did not drop"
	Outranked  Reason = "another stream has a better claim to the room"
	Followed   Reason = "the neighbour that fetches it dropped a layer"
	Room       Reason = "the link has room"
	Reranked   Reason = "its rank gives it room that others had"
	Restored   Reason = "dropping did not help"
	// GivenUp means that the stream is no longer to be taken at all.
	GivenUp Reason = "the link cannot carry it beside the others"
)

// NewReceiver returns a receiver with no streams. The seed breaks ties.
func NewReceiver(self peer.ID, seed uint64) *Receiver {
	return &Receiver{
		self: self, site: site{mates: map[peer.ID]*mate{}}, told: &Report{},
		climb: climb{adder: adder{random: rand.New(rand.NewPCG(seed, 0))}},
	}
}

// Want adds a stream, or changes the bounds on its top layer. A new stream gets
// one layer if the link is known to be tight, and otherwise all.
func (r *Receiver) Want(now time.Time, id streams.ID, least, most streams.Layer) {
	most = min(most, streams.MaxLayers-1)
	least = min(least, most)
	f := r.flows.find(id)
	if f == nil {
		top := most
		for i := range r.flows {
			other := &r.flows[i]
			if other.before = other.Shown; other.Shown < other.Most {
				top = least
			}
		}
		r.flows = append(r.flows, flow{Stream: Stream{ID: id, Rank: 1, Most: most}, Level: Level{Taken: top, Shown: top}, began: now, fresh: true})
		f = &r.flows[len(r.flows)-1]
	}
	if f.Shown == f.Most {
		f.Taken, f.Shown = most, most
	}
	f.Least, f.Most = least, most
	f.Taken, f.Shown = min(max(f.Taken, least), most), min(max(f.Shown, least), most)
}

// Forget removes a stream.
func (r *Receiver) Forget(id streams.ID) {
	if r.flows.find(id) != nil {
		r.flows = slices.DeleteFunc(r.flows, func(f flow) bool { return f.ID == id })
		r.climb.reopen(r.flows)
	}
}

// Level says how a stream is to be taken. It reports false for one not wanted.
func (r *Receiver) Level(id streams.ID) (Level, bool) {
	f := r.flows.find(id)
	if f == nil {
		return Level{}, false
	}
	// A layer on trial may be one that no neighbour has. A new stream starts with
	// what a neighbour has, since that may be all that their link carries.
	follow := f.Follow && f.Taken <= f.Offered || f.fresh && f.Least < f.Most
	return Level{Taken: f.Taken, Shown: f.Shown, Follow: follow}, true
}

// Step takes a reading of the link, about ten times a second, and the present
// state of the streams. Their Least and Most are those given to [Receiver.Want].
func (r *Receiver) Step(now time.Time, reading Reading, state []Stream) Outcome {
	r.out = Outcome{}
	r.site.forget(now)
	for _, s := range state {
		if f := r.flows.find(s.ID); f != nil {
			r.update(now, f, s)
		}
	}
	r.link.add(now, reading, r.demand())
	r.watchSite(now)
	if grade := r.grade(now); grade != none {
		r.giveWay(now, grade)
	} else if r.spell != nil {
		r.tendSpell(now)
	} else {
		r.tendClimb(now)
	}
	r.forgo(now)
	r.out.Report, r.out.Congested = r.report(now), r.spell != nil
	r.out.SiteFull = r.site.isFull(now)
	return r.out
}

func (r *Receiver) update(now time.Time, f *flow, s Stream) {
	rank, offered := f.rank, f.Offered
	s.Least, s.Most = f.Least, f.Most
	f.Stream, f.fresh = s, now.Sub(f.began) < startTime
	if r.site.share(f); f.rank < rank {
		r.climb.reopen(r.flows)
	}
	if lowest := f.lowest(); f.Shown < lowest {
		f.Taken, f.Shown = max(f.Taken, lowest), lowest
	}
	if f.Follow && f.Offered < f.Taken && (!f.onTrial() || f.Offered < offered) {
		r.lower(f, max(f.Offered, f.lowest()), Followed, r.site.leader(f, func(e entry) bool { return e.leads }))
	}
	if f.Follow && f.Share == 0 && len(f.Feeders) == streams.Substreams {
		r.keepUp(now, f)
	}
}

// keepUp takes the layers that a neighbour fetches anyway. They cost the link
// nothing, so they are played as soon as the neighbour plays them.
func (r *Receiver) keepUp(now time.Time, f *flow) {
	if top := f.rounded(min(f.Offered, f.Most)); top > f.Taken {
		f.Taken, f.followed = top, now
	}
	unsure := func(e entry) bool { return e.trial || e.layers < f.layers() }
	if f.onTrial() && f.rateAt(f.Given) >= f.rate() && r.site.leader(f, unsure) == "" {
		r.show(f, Room, "")
	}
}

// demand is what the parents are to send over the link.
func (r *Receiver) demand() streams.Bitrate {
	given := slices.Clone(r.flows)
	for i := range given {
		given[i].Taken = min(given[i].Taken, given[i].Given)
	}
	return given.total()
}

func (r *Receiver) lower(f *flow, top streams.Layer, why Reason, notice peer.ID) {
	if f.Taken = top; top < f.Shown {
		r.show(f, why, notice)
	}
}

func (r *Receiver) show(f *flow, why Reason, notice peer.ID) {
	r.out.Changes = append(r.out.Changes, Change{Stream: f.ID, From: f.Shown, To: f.Taken, Reason: why, Notice: notice})
	f.Shown = f.Taken
}
