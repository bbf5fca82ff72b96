package playback_test

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// timedFeed gives events at their times, then err; with a nil err it goes silent.
type timedFeed struct {
	start    time.Time
	arrivals []arrival
	err      error
	closed   bool
}

func (s *stream) feed(lost ...int) *timedFeed {
	f := &timedFeed{start: time.Now(), err: io.EOF}
	f.arrivals = []arrival{{0, streams.Event{Descriptor: s.descriptor}}, {0, s.span(0, streams.Full)}}
	for i, pieces := range s.pieces {
		for _, p := range pieces {
			if !slices.Contains(lost, i) {
				f.arrivals = append(f.arrivals, arrival{p.Time, streams.Event{Piece: p}})
			}
		}
	}
	f.arrivals = append(f.arrivals, arrival{s.end.Length, streams.Event{End: s.end}})
	return f
}

func (f *timedFeed) cutShort(err error) *timedFeed {
	f.arrivals, f.err = f.arrivals[:len(f.arrivals)-1], err
	return f
}

func (f *timedFeed) Next(ctx context.Context) (streams.Event, error) {
	var next <-chan time.Time
	if len(f.arrivals) > 0 {
		next = time.After(time.Until(f.start.Add(f.arrivals[0].at)))
	} else if f.err != nil {
		return streams.Event{}, f.err
	}
	select {
	case <-next:
		e := f.arrivals[0].event
		f.arrivals = f.arrivals[1:]
		return e, nil
	case <-ctx.Done():
		return streams.Event{}, ctx.Err()
	}
}

func (f *timedFeed) Close() error {
	f.closed = true
	return nil
}

// transcript is an output that writes down its calls: frames by number, and
// configurations in brackets.
type transcript struct {
	calls    []string
	pictures int
	pause    time.Duration
}

func (o *transcript) Configure(entries []streams.Frame) error {
	var codecs []string
	for _, f := range entries {
		codecs = append(codecs, f.Codec.String())
	}
	o.calls = append(o.calls, fmt.Sprint(codecs))
	return nil
}

func (o *transcript) WriteFrame(f streams.Frame) error {
	time.Sleep(o.pause)
	if f.Track != streams.SoundTrack {
		o.pictures++
	}
	o.calls = append(o.calls, fmt.Sprint(int(f.DTS/frameTime)))
	return nil
}

func (o *transcript) Close() error {
	o.calls = append(o.calls, "close")
	return nil
}

func TestPlay(t *testing.T) {
	errFeed := errors.New("the disk broke")
	s := newStream("KPaPb")
	rising := func() *timedFeed {
		s := newStream("aPaKP")
		f := s.feed(1)
		f.arrivals[1].event = s.span(0, streams.Audio)
		f.arrivals = slices.Insert(f.arrivals, 4, arrival{3 * frameTime, s.span(3, streams.Full)})
		return f
	}
	const whole = "[H.264 AAC] 0 1 2 3 4 close"
	for _, c := range []struct {
		name   string
		feed   func() *timedFeed
		config playback.Config
		calls  string
		err    error
	}{
		{name: "to the end", feed: func() *timedFeed { return s.feed() }, calls: whole},
		{name: "with a loss", feed: func() *timedFeed { return s.feed(3) }, calls: "[H.264 AAC] 0 1 2 close"},
		{name: "without an end", feed: func() *timedFeed { return s.feed().cutShort(io.EOF) }, calls: whole, err: playback.ErrCutShort},
		{name: "a failing feed", feed: func() *timedFeed { return s.feed().cutShort(errFeed) }, calls: whole, err: errFeed},
		{name: "interrupted", feed: func() *timedFeed { return s.feed().cutShort(nil) }, calls: whole, err: context.DeadlineExceeded},
		{
			name: "a recording with a hole", feed: func() *timedFeed { return s.feed(4) }, config: playback.Config{Whole: true},
			calls: "[H.264 AAC] 0 1 2 3 close", err: playback.ErrCutShort,
		},
		{name: "quality that rises", feed: rising, calls: "[AAC] 0 2 [H.264 AAC] 3 4 close"},
		{name: "quality that is known to rise", feed: rising, config: playback.Config{Top: streams.Full}, calls: "[H.264 AAC] 0 2 3 4 close"},
		{
			name: "sound that starts late", feed: func() *timedFeed { return newStream("KPPPPPPPPPPPa").feed() },
			calls: "[H.264] 0 1 2 3 4 5 6 7 8 9 10 11 [H.264 AAC] 12 close",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
				defer cancel()
				feed, out := c.feed(), &transcript{}
				player := playback.NewPlayer(feed, c.config)
				err := player.Play(ctx, out)
				if calls := strings.Join(out.calls, " "); calls != c.calls || !errors.Is(err, c.err) {
					t.Errorf("got %s, %v; want %s, %v", calls, err, c.calls, c.err)
				}
				if err := player.Close(); err != nil || !feed.closed {
					t.Errorf("Close: %v, feed closed: %v", err, feed.closed)
				}
			})
		})
	}
}

func TestSlowReaderLosesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStream(strings.Repeat("KPPP", 10))
		feed := s.feed()
		// A piece of the second keyframe comes early, and is held through pauses.
		feed.arrivals[2], feed.arrivals[9] = arrival{0, feed.arrivals[9].event}, arrival{0, feed.arrivals[2].event}
		player := playback.NewPlayer(feed, playback.Config{})
		defer player.Close()
		err := player.Play(t.Context(), &transcript{pause: 10 * delay})
		if stats := player.Stats(); err != nil || stats.Frames != 40 || stats.Stalls != 0 {
			t.Errorf("%v, %+v", err, stats)
		}
	})
}

func TestSlackIsReportedThroughSilence(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, cancel := context.WithTimeout(t.Context(), 2*delay)
		defer cancel()
		var slacks []time.Duration
		var stalled bool
		player := playback.NewPlayer(newStream("K").feed().cutShort(nil), playback.Config{
			Report: func(slack time.Duration, s bool) { slacks, stalled = append(slacks, slack), s },
		})
		defer player.Close()
		err := player.Play(ctx, &transcript{})
		slices.Reverse(slacks)
		if err == nil || len(slacks) < 10 || !slices.IsSorted(slacks) || slacks[0] != 0 || slacks[len(slacks)-1] != delay || !stalled {
			t.Errorf("%v; reported %v, stalled %v", err, slacks, stalled)
		}
	})
}
