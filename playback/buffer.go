package playback

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Config says how to play. The zero value plays live with [DefaultDelay].
type Config struct {
	// Delay is how long a missing frame is waited for. It is also θ, the slack
	// that playback aims for and that ends a stall.
	Delay time.Duration
	// Whole waits for every frame without a deadline, as recordings need.
	Whole bool
	// Top, if set, is the quality that the feed was asked for. [Player.Play] then
	// waits a little for the picture even if the feed starts with sound alone.
	Top streams.Layer
	// Exact says that the viewer chose Top, and wants no picture of a smaller size
	// while the feed carries less.
	Exact bool
	// Report, if set, is told the slack by a [Player]: ten times a second, and at
	// once when Low or Stalled changes. It must not block.
	Report func(slack time.Duration, stalled bool)
	// Decrypt, if set, opens each frame of a private stream. One that fails is skipped.
	Decrypt func(*streams.Frame) error
}

// Stats says how playback is going.
type Stats struct {
	// Frames have gone out. Skipped ones were lost, or needed one that was not
	// played; a run of frames of which no piece came counts as one.
	Frames, Skipped int64
	// Stalls counts the times that slack ran out, and StallTime how long it took
	// in all to get back to θ.
	Stalls    int64
	StallTime time.Duration
	// Slack is how long playback could go on if nothing more came.
	Slack time.Duration
	// Low says that Slack is below φ, three fifths of θ.
	Low, Stalled bool
	// Position is the stream time that has gone out.
	Position time.Duration
	// Quality is the top layer that the feed carries.
	Quality streams.Layer
}

// Buffer is the state machine of playback: a feed's events and the time go in,
// decodable frames come out. It is not safe for concurrent use.
type Buffer struct {
	config   Config
	queue    queue
	pictures pictures
	playhead playhead

	descriptor *streams.Descriptor
	top        streams.Layer
	end        *streams.End
	finished   bool
	// joined is when the first piece came, progressed when the join last got
	// further, and ended when the signed end came.
	joined, progressed, ended time.Time

	// lost counts what never came, and undecodable what came in vain.
	frames, lost, undecodable int64
}

// NewBuffer returns an empty buffer.
func NewBuffer(config Config) *Buffer {
	if config.Delay <= 0 {
		config.Delay = DefaultDelay
	}
	return &Buffer{config: config, playhead: playhead{theta: config.Delay}}
}

// Add takes one event from the feed.
func (b *Buffer) Add(now time.Time, e streams.Event) {
	b.playhead.run(now, b.idle())
	switch {
	case e.Descriptor != nil:
		b.descriptor = e.Descriptor
	case e.Span != nil:
		b.top = e.Span.Top
		b.queue.setSpan(e.Span)
	case e.Piece != nil:
		if b.joined.IsZero() {
			b.joined = now
		}
		if b.pictures.showing == 0 && e.Piece.Entry && e.Piece.Layer > streams.Audio {
			b.progressed = now
		}
		b.queue.add(now, e.Piece)
	case e.End != nil && b.end == nil:
		b.end, b.ended = e.End, now
	}
}

// Finish says that the feed has nothing more, so nothing is worth waiting for.
func (b *Buffer) Finish() { b.finished = true }

// Done reports whether the last frame has gone out.
func (b *Buffer) Done() bool {
	if b.end != nil {
		return b.queue.reached(b.end.Final)
	}
	return b.finished && b.queue.empty()
}

// Next returns the next frame, if one can go out now. Call it until it has
// none, after each Add and at each [Buffer.Deadline].
func (b *Buffer) Next(now time.Time) (streams.Frame, bool) {
	b.playhead.run(now, b.idle())
	for !b.Done() {
		var pieces []*streams.Piece
		if h := b.queue.ready(); h != nil {
			b.progressed = now
			pieces = b.takeTurn(h)
		} else if b.finished || b.queue.overfull() || due(now, b.giveUpTime()) {
			b.giveUp()
		} else if h, at := b.overtakingSound(); due(now, at) {
			h.early, pieces = true, h.pieces
		} else {
			break
		}
		if f, ok := b.decodable(pieces); ok {
			b.frames++
			return f, true
		}
	}
	return streams.Frame{}, false
}

// takeTurn moves past a frame, and returns its pieces unless it went out early.
func (b *Buffer) takeTurn(h *held) []*streams.Piece {
	pieces := h.pieces
	b.skipTo(pieces[0].Before)
	b.queue.moveTo(h.layer, h.end())
	b.playhead.extend(h.dts)
	if h.early {
		return nil
	}
	return pieces
}

// giveUp stops waiting for whatever is first in line.
func (b *Buffer) giveUp() {
	h := b.queue.earliest()
	switch {
	case h == nil:
		b.skipTo(b.end.Final)
	case h.missing == 0:
		b.skipTo(h.pieces[0].Before)
	default:
		var past streams.Cursor
		past[h.layer] = h.end()
		b.skipTo(past)
	}
}

// skipTo writes off whatever lies before c.
func (b *Buffer) skipTo(c streams.Cursor) {
	for l := range noLayer {
		if c[l] <= b.queue.next[l] {
			continue
		}
		if c[l] > b.queue.expected(l) {
			b.lost++
		}
		b.pictures.lose(l)
		b.queue.moveTo(l, c[l])
	}
}

// decodable joins a frame, unless it should not be played.
func (b *Buffer) decodable(pieces []*streams.Piece) (streams.Frame, bool) {
	if pieces == nil {
		return streams.Frame{}, false
	}
	f, err := streams.JoinFrame(pieces)
	if err == nil && b.config.Decrypt != nil {
		err = b.config.Decrypt(&f)
	}
	play, broken := false, false
	switch {
	case err != nil:
		b.pictures.lose(pieces[0].Layer)
		broken = true
	case f.Track == streams.VideoTrack || f.Track == streams.SmallTrack:
		top := b.top
		if b.config.Exact {
			top = max(top, b.config.Top)
		}
		play, broken = b.pictures.admit(&f, trackOf(max(top, streams.Small)))
	default:
		play = f.Track == streams.SoundTrack
	}
	if broken {
		b.undecodable++
	}
	return f, play
}

// idle reports whether silence from the feed means nothing: after the end, and
// between the keyframes of a slide show without sound.
func (b *Buffer) idle() bool {
	slides := b.top < streams.Reduced && b.descriptor != nil &&
		!slices.ContainsFunc(b.descriptor.Layers, func(l streams.Layer) bool { return l < streams.Keyframes && l <= b.top })
	return b.queue.empty() && (slides || b.Done())
}

// Stats says how playback is going at now.
func (b *Buffer) Stats(now time.Time) Stats {
	p := b.playhead
	p.run(now, b.idle())
	return Stats{
		Frames: b.frames, Skipped: b.lost + b.undecodable, Stalls: p.stalls, StallTime: p.stallTime,
		Slack: max(p.slack, 0), Low: p.slack < p.phi(), Stalled: p.stalled,
		Position: p.ready, Quality: b.top,
	}
}
