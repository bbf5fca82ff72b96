package playback

import (
	"context"
	"errors"
	"fmt"
	"io"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// ErrCutShort means that a feed ran out before the stream's signed end, or that
// a stream played with [Config.Whole] had holes. All that came has been played.
var ErrCutShort = errors.New("the stream was cut short")

// Player plays one feed. Next and Play are for one goroutine; the other methods
// may be called from any.
type Player struct {
	feed   streams.Feed
	buffer *Buffer
	events chan streams.Event // closed once feedErr is set
	close  func() error
	timer  *time.Timer

	feedErr error
	// away is the time spent outside Next. The buffer's clock leaves it out, so
	// that a slow reader does not time out pieces that are waiting in the feed.
	away     time.Duration
	left     time.Time
	reported time.Time

	mu         sync.Mutex
	stats      Stats
	descriptor *streams.Descriptor
}

// NewPlayer starts reading feed, and closes it when it is closed itself.
func NewPlayer(feed streams.Feed, config Config) *Player {
	ctx, stop := context.WithCancel(context.Background())
	p := &Player{
		feed: feed, buffer: NewBuffer(config), events: make(chan streams.Event, readAhead),
		timer: time.NewTimer(reportInterval), left: time.Now(),
	}
	var reading sync.WaitGroup
	reading.Go(func() {
		p.feedErr = p.read(ctx)
		close(p.events)
	})
	p.close = sync.OnceValue(func() error {
		stop()
		reading.Wait()
		return feed.Close()
	})
	return p
}

func (p *Player) read(ctx context.Context) error {
	for {
		e, err := p.feed.Next(ctx)
		if err != nil {
			return err
		}
		select {
		case p.events <- e:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

// Next waits for the next frame in decode order. After the last it returns
// io.EOF, [ErrCutShort] or the feed's own error.
func (p *Player) Next(ctx context.Context) (streams.Frame, error) {
	p.away += time.Since(p.left)
	defer func() { p.left = time.Now() }()
	for ctx.Err() == nil {
		now := p.now()
		f, ok := p.buffer.Next(now)
		p.publish(now)
		if ok {
			return f, nil
		}
		if p.buffer.Done() {
			return streams.Frame{}, p.outcome()
		}
		p.wait(ctx, now)
	}
	return streams.Frame{}, ctx.Err()
}

func (p *Player) now() time.Time { return time.Now().Add(-p.away) }

// wait returns after the next event, deadline or time to report.
func (p *Player) wait(ctx context.Context, now time.Time) {
	if waiting := len(p.events); waiting > 0 { // taken together, they cost one reading of the clock
		for range waiting {
			p.buffer.Add(now, <-p.events)
		}
		return
	}
	pause := reportInterval
	if at, ok := p.buffer.Deadline(); ok {
		pause = min(pause, at.Sub(now))
	}
	p.timer.Reset(pause)
	select {
	case e, ok := <-p.events:
		if ok {
			p.buffer.Add(p.now(), e)
		} else {
			p.buffer.Finish()
		}
	case <-p.timer.C:
	case <-ctx.Done():
	}
}

func (p *Player) publish(now time.Time) {
	stats := p.buffer.Stats(now)
	p.mu.Lock()
	changed := stats.Low != p.stats.Low || stats.Stalled != p.stats.Stalled
	p.stats, p.descriptor = stats, p.buffer.descriptor
	p.mu.Unlock()
	if report := p.buffer.config.Report; report != nil && stats.Frames > 0 &&
		(changed || time.Since(p.reported) >= reportInterval) {
		p.reported = time.Now()
		report(stats.Slack, stats.Stalled)
	}
}

func (p *Player) outcome() error {
	b := p.buffer
	switch {
	case b.finished && !errors.Is(p.feedErr, io.EOF):
		return p.feedErr
	case b.end == nil:
		return ErrCutShort
	case b.config.Whole && b.lost > 0:
		return fmt.Errorf("%w: at least %d frames are missing", ErrCutShort, b.lost)
	}
	return io.EOF
}

// Stats says how playback is going.
func (p *Player) Stats() Stats {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.stats
}

// Descriptor returns the newest descriptor played, or nil before the first.
func (p *Player) Descriptor() *streams.Descriptor {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.descriptor
}

// Close stops reading, and closes the feed.
func (p *Player) Close() error { return p.close() }
