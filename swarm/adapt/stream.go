package adapt

import (
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// Stream is what a node knows of a stream that it takes.
type Stream struct {
	ID streams.ID
	// Rank is 1 for the best. Streams may share a rank.
	Rank int
	// Rates gives each layer's own bit rate. It is all zero until it is known.
	Rates [streams.MaxLayers]streams.Bitrate
	// Least and Most bound its top layer. They are equal for a fixed quality.
	Least, Most streams.Layer
	// Given is the top layer that its parents now send.
	Given streams.Layer
	// Share is the part of it, from 0 to 1, that comes over the measured link.
	Share float64
	// Joining is set while it catches up with the live stream.
	Joining bool
	// Feeders names the parent of each substream that comes from the LAN, and
	// Offered is the highest layer that all of them have.
	Feeders []peer.ID
	Offered streams.Layer
	// Fed lists its children on the LAN.
	Fed []peer.ID
}

// Level is how a stream is to be taken.
type Level struct {
	// Taken is the top layer to ask parents for, and Shown the top layer to play.
	// Those between are on trial.
	Taken, Shown streams.Layer
	// Follow says not to look beyond the LAN for layers that a parent there drops.
	Follow bool
}

// flow is a stream and what has been decided for it. Least <= Shown <= Taken <= Most.
type flow struct {
	Stream
	Level
	// rank is the best of Rank and the ranks that those in Fed give the stream.
	rank int
	// limit is the highest layer that may be added now.
	limit streams.Layer

	began, added time.Time
	// followed is when it last took a layer because a neighbour had it.
	followed time.Time
	// fresh is set for its first startTime.
	fresh bool
	// undone counts the additions running that were undone, back to undoneTo.
	undone    int
	undoneTo  streams.Layer
	heldUntil time.Time
	// before is what it had when the newest stream began.
	before streams.Layer
}

func (f *flow) rateAt(top streams.Layer) (sum streams.Bitrate) {
	for _, rate := range f.Rates[:top+1] {
		sum += rate
	}
	return sum
}

func (f *flow) rate() streams.Bitrate { return f.rateAt(f.Taken) }

// layers counts those taken that carry something.
func (f *flow) layers() (n int) {
	for _, rate := range f.Rates[:f.Taken+1] {
		if rate > 0 {
			n++
		}
	}
	return n
}

// above is the top layer after adding one. Empty layers come free.
func (f *flow) above() (top streams.Layer, ok bool) {
	for top = f.Taken + 1; top <= f.limit; top++ {
		if f.Rates[top] > 0 {
			return f.rounded(top), true
		}
	}
	return f.Taken, false
}

// rounded is Most for a top that leaves out only empty layers.
func (f *flow) rounded(top streams.Layer) streams.Layer {
	if f.rateAt(top) > 0 && f.rateAt(top) == f.rateAt(f.Most) {
		return f.Most
	}
	return top
}

// below is the top layer after dropping one, if that relieves the link and
// leaves something.
func (f *flow) below() (top streams.Layer, ok bool) {
	for top = f.Taken; top > f.Least && f.Share > 0; {
		if top--; f.rateAt(top) < f.rate() && f.rateAt(top) > 0 && (f.Rates[top] > 0 || top == f.Least) {
			return top, true
		}
	}
	return f.Taken, false
}

func (f *flow) canDrop() bool { _, ok := f.below(); return ok }

// lowest is the first layer that carries something, or Least while none is known to.
func (f *flow) lowest() streams.Layer {
	for top := f.Least; top <= f.Most; top++ {
		if f.rateAt(top) > 0 {
			return top
		}
	}
	return f.Least
}

func (f *flow) onTrial() bool { return f.Taken > f.Shown }

// triesLink reports whether a layer on trial comes over the link.
func (f *flow) triesLink() bool { return f.onTrial() && f.Share > 0 }

// undo notes that an addition is undone, back to a top layer.
func (f *flow) undo(now time.Time, to streams.Layer) {
	if to != f.undoneTo {
		f.undone, f.undoneTo = 0, to
	}
	if f.undone++; f.undone >= 2 {
		f.heldUntil = now.Add(holdFor)
	}
}

func (f *flow) forgive() { f.undone, f.heldUntil = 0, time.Time{} }

func scale(r streams.Bitrate, by float64) streams.Bitrate { return streams.Bitrate(float64(r) * by) }

// exceeds reports whether a is more than b, and not just alike.
func exceeds(a, b streams.Bitrate) bool { return a > scale(b, alike) }
