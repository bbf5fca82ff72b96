package fetch

import (
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// View is what the partners for a recording have between them. Holder says that
// there is one among them, and Start is the latest that any of them has trimmed to.
type View struct {
	wire.Status
	// Searched says that a lookup is over, and all whom it found have been asked.
	Searched bool

	sources []source
}

// merge adds what one more node has. Viewers cannot say how long a recording is.
func (v *View) merge(s wire.Status) {
	if s.Descriptor == nil {
		return
	}
	if v.Descriptor == nil || s.Descriptor.Revision > v.Descriptor.Revision {
		v.Descriptor = s.Descriptor
	}
	for _, r := range s.Held {
		v.Held = v.Held.With(r)
	}
	if s.Holder {
		v.Holder, v.Growing = true, v.Growing || s.Growing
		v.Extent, v.Length = max(v.Extent, s.Extent), max(v.Length, s.Length)
		if s.Start.Position > v.Start.Position {
			v.Start = s.Start
		}
	}
	if v.End == nil {
		v.End = s.End
	}
	if v.End != nil {
		v.Extent, v.Length, v.Growing = archive.PositionOf(v.End.Final), v.End.Length, false
	}
}

// with adds a recording on this node's own disk, which may be nil.
func (v View) with(local *archive.Recording) View {
	if local != nil {
		state := local.State()
		status := wire.StatusOf(state)
		status.Growing = state.Writing
		v.merge(status)
	}
	return v
}
