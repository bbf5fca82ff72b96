package swarm

import (
	"cmp"
	"context"
	"io"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// maxUnread bounds what waits for one reader. It exceeds what the mesh holds,
// so a reader that is skipped ahead sees no piece twice.
const maxUnread = 3 * streams.MaxFrameSize

// Feed is one reader's view of a live stream, and a [streams.Feed]. A reader
// that falls far behind is skipped ahead; it never slows the mesh.
type Feed struct {
	session *session
	want    Want
	ready   tasks.Signal

	// The rest is guarded by Mesh.mu.
	span   streams.Span
	events []streams.Event
	unread int
	need   mesh.Need
	over   bool
	// failure, if set, is why it is over.
	failure error
}

func (s *session) newFeed(now mesh.Time, want Want) *Feed {
	f := &Feed{session: s, want: want, ready: tasks.NewSignal()}
	if want.Priority > 0 || s.priority == 0 {
		s.priority = max(want.Priority, 1)
	}
	s.feeds = append(s.feeds, f)
	if want.Auto {
		s.mesh.startAdapting()
	}
	if s.feedsChanged(now); s.finished {
		s.shown = max(s.shown, want.Top)
	}
	f.replay()
	f.over = s.finished
	return f
}

func (f *Feed) replay() {
	f.events, f.unread = nil, 0
	for _, e := range f.session.mesh.node.Replay(f.session.id) {
		f.offer(e)
	}
}

// offer queues an event, if it is within what the reader wants.
func (f *Feed) offer(e streams.Event) {
	switch p := e.Piece; {
	case f.over:
		return
	case e.Span != nil:
		span := streams.Span{Top: min(e.Span.Top, f.want.Top, f.session.shown)}
		for l := range span.From {
			span.From[l] = max(f.span.From[l], e.Span.From[l])
		}
		f.span, e.Span = span, &span
	case p == nil:
	case p.Layer > f.span.Top:
		// Should the layer be shown later, it begins after what was held back.
		f.span.From[p.Layer] = max(f.span.From[p.Layer], p.Seq+1)
		return
	case p.Seq < f.span.From[p.Layer]:
		return
	case f.unread > maxUnread:
		f.replay()
		return
	default:
		f.unread += len(p.Bytes())
	}
	f.events = append(f.events, e)
	f.ready.Notify()
}

func (f *Feed) finish() {
	f.over = true
	f.ready.Notify()
}

// Next waits for the next event. It returns io.EOF when nothing more will come,
// or [ErrNoRoom], or the fault that ended the stream.
func (f *Feed) Next(ctx context.Context) (streams.Event, error) {
	for {
		if e, ok, err := f.pop(); ok || err != nil {
			return e, err
		}
		select {
		case <-f.ready:
		case <-ctx.Done():
			return streams.Event{}, ctx.Err()
		}
	}
}

func (f *Feed) pop() (e streams.Event, ok bool, err error) {
	m := f.session.mesh
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(f.events) == 0 {
		if f.over {
			err = cmp.Or(f.failure, f.session.failure, io.EOF)
		}
		return e, false, err
	}
	e, f.events[0] = f.events[0], e
	f.events = f.events[1:]
	if e.Piece != nil {
		f.unread -= len(e.Piece.Bytes())
	}
	return e, true, nil
}

// ReportSlack says how long the player could still wait for its next frame,
// and whether it has stalled. Parents serve a viewer first while its slack is
// under three fifths of its delay.
func (f *Feed) ReportSlack(slack time.Duration, stalled bool) {
	need := mesh.NeedOf(slack, f.want.Delay, stalled)
	m := f.session.mesh
	m.mu.Lock()
	defer m.mu.Unlock()
	if need != f.need && m.node != nil {
		f.need = need
		f.session.reportNeed()
	}
}

func (s *session) reportNeed() {
	need := mesh.NoNeed
	for _, f := range s.feeds {
		need = max(need, f.need)
	}
	s.mesh.node.ReportNeed(s.id, need)
}

// Close ends the feed.
func (f *Feed) Close() error {
	s := f.session
	s.step(func(now mesh.Time) {
		at := slices.Index(s.feeds, f)
		if at < 0 {
			return
		}
		s.feeds, f.events = slices.Delete(s.feeds, at, at+1), nil
		if f.finish(); s.open() && !s.mesh.leaving {
			s.reportNeed()
			s.feedsChanged(now)
		}
	})
	return nil
}
