package custody

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// note is stored with a recording. docs/archive-format.md lists its fields.
type note struct {
	Own       bool `json:"own,omitempty"`
	Pinned    bool `json:"pinned,omitempty"`
	Kept      bool `json:"kept,omitempty"` // for others, within the quota unless pinned too
	Importing bool `json:"importing,omitempty"`
	// Since is when it was accepted, or withdrawn.
	Since time.Time `json:"since,omitzero"`
	Order []byte    `json:"order,omitempty"`
	// Listing is what the index saved, or once Withdrawn, the publisher's notice.
	Listing   []byte `json:"listing,omitempty"`
	Withdrawn bool   `json:"withdrawn,omitempty"`
}

// tombstone says that only the memory of a withdrawal is left.
func (n note) tombstone() bool { return n.Withdrawn && !n.Pinned }

func (n note) evictable() bool { return n.Kept && !n.Pinned && !n.Own }

// holding is one recording in custody. Its fields below ctx are guarded by c.mu.
type holding struct {
	c         *Custodian
	id        streams.ID
	publisher peer.ID
	recording *archive.Recording

	recount   tasks.Signal // asks for a census
	available tasks.Signal // says that others have what is lacking here

	ctx     context.Context
	cancel  context.CancelFunc
	started bool
	unlist  context.CancelFunc

	note  note
	order wire.Order // zero if there is none

	fromCamera int       // open sinks that the camera itself feeds
	following  bool      // the live stream is being taken from the mesh
	grew       time.Time // when it last got longer, or its publisher said that it would
	granted    int64     // the size up to which the quota has made room
	expiring   bool      // it is being withdrawn, since it is past its retention time
	failure    error     // why it could not be written

	// shownTo, unless nil, is the only peer that may read it: see Sink.ShowOnlyTo.
	shownTo *peer.ID

	hints   []peer.ID // holders that the directory may not name yet
	outcome outcome
	counted chan struct{} // closed when outcome is replaced
}

// adopt makes the holding for a recording. It needs c.mu.
func (c *Custodian) adopt(recording *archive.Recording) *holding {
	state := recording.State()
	h := &holding{
		c: c, id: state.Descriptor.ID, publisher: wire.Publisher(state.Descriptor), recording: recording,
		recount: tasks.NewSignal(), available: tasks.NewSignal(), counted: make(chan struct{}), unlist: func() {},
	}
	h.ctx, h.cancel = context.WithCancel(c.tasks)
	// Nothing is deleted for want of a note, or because its file came from another node.
	if json.Unmarshal(state.Note, &h.note) != nil || (h.note.Own && h.publisher != c.self) {
		h.note.Own, h.note.Pinned = h.publisher == c.self, true
	}
	h.order, _ = wire.OpenOrder(state.Descriptor, h.note.Order) // a pin has none
	c.holdings[h.id] = h
	return h
}

// annotate changes the note. It needs c.mu.
func (h *holding) annotate(edit func(*note)) error {
	n := h.note
	edit(&n)
	encoded, err := json.Marshal(n)
	if err == nil {
		err = h.recording.SetNote(encoded)
	}
	if err == nil {
		h.note = n
		h.order, _ = wire.OpenOrder(h.recording.State().Descriptor, n.Order) // as in adopt
	}
	return err
}

// start sets the holding's work going, if that has not happened. It needs c.mu.
func (h *holding) start(pause time.Duration) {
	if h.started || h.note.Importing {
		return
	}
	h.started = true
	h.c.tasks.Go(func(context.Context) { h.c.DHT.AnnounceLasting(h.ctx, wire.DirectoryKey(h.id)) })
	h.c.tasks.Go(func(context.Context) { h.countRegularly(pause) })
	h.c.tasks.Go(func(context.Context) { h.gather() })
	h.relist()
}

// relist keeps the recording, or its withdrawal, in the index, starting from what
// the note has now. It needs c.mu.
func (h *holding) relist() {
	h.unlist()
	ctx, cancel := context.WithCancel(h.ctx)
	h.unlist = cancel
	saved := h.note.Listing
	h.c.tasks.Go(func(context.Context) {
		err := h.c.Index.Keep(ctx, h.id, saved, func(newer []byte) {
			saved = newer
			h.saveListing(newer)
		})
		if errors.Is(err, geoindex.ErrWithdrawn) {
			err = h.c.ApplyWithdrawal(h.id, saved)
		}
		if err != nil && ctx.Err() == nil {
			h.c.Log.Warn("cannot keep a recording listed", "stream", h.id, "error", err)
		}
	})
}

func (h *holding) saveListing(saved []byte) {
	h.c.mu.Lock()
	defer h.c.mu.Unlock()
	if h.note.Withdrawn || len(saved) == 0 {
		return
	}
	if err := h.annotate(func(n *note) { n.Listing = saved }); err != nil {
		h.c.Log.Debug("cannot save a recording's listing", "stream", h.id, "error", err)
	}
}

// growing needs c.mu.
func (h *holding) growing() bool {
	return h.recording.State().End == nil && (h.fromCamera > 0 || time.Since(h.grew) < growingFor)
}

// statusFor needs c.mu.
func (h *holding) statusFor(asker peer.ID) wire.Status {
	if h.note.Withdrawn {
		return wire.Status{Withdrawal: h.note.Listing}
	}
	status := wire.StatusOf(h.recording.State())
	status.Growing = h.growing()
	if h.shownTo != nil && *h.shownTo != asker {
		status.Held = nil
	}
	return status
}

// summary needs c.mu.
func (h *holding) summary() Holding {
	return Holding{
		State: h.recording.State(), Own: h.note.Own, Pinned: h.note.Pinned, Withdrawn: h.note.Withdrawn,
		Live: h.growing() && (h.fromCamera > 0 || h.following), Copies: h.outcome.safe, Ordered: h.order.Copies,
		Trouble: cmp.Or(h.failure, h.outcome.refusal),
	}
}
