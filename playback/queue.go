package playback

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// never is past every sequence number.
const never = streams.Seq(math.MaxUint64)

// held is a frame of which at least one piece has come.
type held struct {
	layer   streams.Layer
	first   streams.Seq
	dts     time.Duration
	pieces  []*streams.Piece // nil where missing
	missing int
	bytes   int
	// seen is when its first piece came. From then on, all that lies before it
	// in the stream is known to exist. grown is when its latest came.
	seen, grown time.Time
	// early marks sound that went out ahead of its turn. It stays in the queue
	// as evidence of the picture that it overtook.
	early bool
	gone  bool
}

func (h *held) end() streams.Seq { return h.first + streams.Seq(len(h.pieces)) }

// precedes orders frames of different layers: exactly when either has its first
// piece, and else by time.
func (h *held) precedes(other *held) bool {
	switch {
	case other.pieces[0] != nil:
		return h.first < other.pieces[0].Before[h.layer]
	case h.pieces[0] != nil:
		return other.first >= h.pieces[0].Before[other.layer]
	}
	return h.dts < other.dts
}

// queue gathers pieces into frames, and knows which frame's turn it is.
type queue struct {
	// frames holds each layer in order, none of it before next.
	frames [streams.MaxLayers][]*held
	// next is the position up to which everything is played or given up.
	next streams.Cursor
	// floor is where the feed's span starts: never, for a layer above its top.
	floor streams.Cursor
	// arrivals lists frames in the order seen. Its first is never gone.
	arrivals []*held
	bytes    int
}

func (q *queue) setSpan(s *streams.Span) {
	for l := range q.frames {
		q.floor[l] = s.From[l]
		if streams.Layer(l) > s.Top {
			q.floor[l] = never
		}
		q.frames[l] = slices.DeleteFunc(q.frames[l], func(h *held) bool {
			if h.first < q.floor[l] && h.missing > 0 {
				q.forget(h)
			}
			return h.gone
		})
	}
}

func (q *queue) add(now time.Time, p *streams.Piece) {
	const slotSize = 8
	first := p.Seq - streams.Seq(p.Index)
	if first < q.floor[p.Layer] {
		// A span that starts within a frame really starts after it.
		q.floor[p.Layer] = max(q.floor[p.Layer], first+streams.Seq(p.Count))
		return
	}
	if first < q.next[p.Layer] {
		return
	}
	frames := &q.frames[p.Layer]
	i, found := slices.BinarySearchFunc(*frames, first, func(h *held, s streams.Seq) int { return cmp.Compare(h.first, s) })
	if !found {
		h := &held{
			layer: p.Layer, first: first, dts: p.Time, seen: now,
			pieces: make([]*streams.Piece, p.Count), missing: p.Count, bytes: p.Count * slotSize,
		}
		*frames = slices.Insert(*frames, i, h)
		q.arrivals = append(q.arrivals, h)
		q.bytes += h.bytes
	}
	if h := (*frames)[i]; p.Count == len(h.pieces) && h.pieces[p.Index] == nil {
		h.pieces[p.Index] = p
		h.missing, h.grown = h.missing-1, now
		h.bytes += len(p.Bytes())
		q.bytes += len(p.Bytes())
	}
}

// expected is the first piece of a layer that the feed may still bring.
func (q *queue) expected(l streams.Layer) streams.Seq { return max(q.next[l], q.floor[l]) }

// reached reports whether nothing before c is held or still expected.
func (q *queue) reached(c streams.Cursor) bool {
	for l, frames := range q.frames {
		if q.expected(streams.Layer(l)) < c[l] || len(frames) > 0 && frames[0].first < c[l] {
			return false
		}
	}
	return true
}

// ready returns the frame whose turn it is, if that is complete.
func (q *queue) ready() *held {
	for _, frames := range q.frames {
		if len(frames) > 0 && frames[0].missing == 0 && q.reached(frames[0].pieces[0].Before) {
			return frames[0]
		}
	}
	return nil
}

// readySound returns the next frame of sound, if only other layers hold it up.
func (q *queue) readySound() *held {
	next := q.expected(streams.Audio)
	for _, h := range q.frames[streams.Audio] {
		if h.missing > 0 || h.first > next {
			break
		}
		if !h.early {
			return h
		}
		next = max(next, h.end())
	}
	return nil
}

// earliest returns the first held frame in decode order.
func (q *queue) earliest() (first *held) {
	for _, frames := range q.frames {
		if len(frames) > 0 && (first == nil || frames[0].precedes(first)) {
			first = frames[0]
		}
	}
	return first
}

// waitingSince is when the wait for what is first in line began, or zero. A frame
// that is still coming in, and holds up no other, is not waited for but received:
// a keyframe can take seconds to leave a slow camera.
func (q *queue) waitingSince() time.Time {
	first := q.earliest()
	switch {
	case first == nil:
		return time.Time{}
	case first.missing == 0:
		return q.arrivals[0].seen
	}
	if i := slices.IndexFunc(q.arrivals, func(h *held) bool { return h != first && !h.early }); i >= 0 {
		return sooner(first.grown, q.arrivals[i].seen)
	}
	return first.grown
}

// moveTo puts all of a layer before seq in the past.
func (q *queue) moveTo(l streams.Layer, seq streams.Seq) {
	q.next[l] = max(q.next[l], seq)
	for len(q.frames[l]) > 0 && q.frames[l][0].first < seq {
		q.forget(q.frames[l][0])
		q.frames[l] = q.frames[l][1:]
	}
}

func (q *queue) forget(h *held) {
	h.gone, h.pieces = true, nil
	q.bytes -= h.bytes
	for len(q.arrivals) > 0 && q.arrivals[0].gone {
		q.arrivals = q.arrivals[1:]
	}
}

func (q *queue) empty() bool { return len(q.arrivals) == 0 }

func (q *queue) overfull() bool { return q.bytes > maxHeldBytes || len(q.arrivals) > maxHeldFrames }
