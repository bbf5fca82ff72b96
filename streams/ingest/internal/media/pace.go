package media

import (
	"context"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

// maxCatchUp is the most that is made up for in a burst after a hold-up, such
// as a laptop's sleep. Beyond it, the clock starts anew.
const maxCatchUp = 2 * time.Second

// LiveLead paces input that may be live or may be a file. An encoder's first
// burst and its clock's drift stay below it, so that live video is never held.
const LiveLead = 3 * time.Second

// Pace gives each frame of src no more than lead before its time, counted from
// the first call of Next.
func Pace(src ingest.Source, lead time.Duration) ingest.Source {
	return &paced{Source: src, lead: lead, closed: make(chan struct{})}
}

// Unpace returns the source that src gives exactly in real time, if it is such a
// one, so that a slow step can work ahead of the clock.
func Unpace(src streams.Source) (streams.Source, bool) {
	if p, ok := src.(*paced); ok && p.lead == 0 && p.waiting == nil {
		return p.Source, true
	}
	return src, false
}

type paced struct {
	ingest.Source
	lead    time.Duration
	zero    time.Time
	waiting *streams.Frame

	closed    chan struct{}
	closeOnce sync.Once
}

func (p *paced) Next(ctx context.Context) (streams.Frame, error) {
	if p.waiting == nil {
		f, err := p.Source.Next(ctx)
		if err != nil {
			return f, err
		}
		p.waiting = &f
	}
	f := *p.waiting
	if p.zero.IsZero() || time.Since(p.zero.Add(f.DTS)) > maxCatchUp {
		p.zero = time.Now().Add(-f.DTS)
	}
	if wait := time.Until(p.zero.Add(f.DTS - p.lead)); wait > 0 {
		select {
		case <-time.After(wait):
		case <-p.closed:
			return streams.Frame{}, ErrClosed
		case <-ctx.Done():
			return streams.Frame{}, ctx.Err()
		}
	}
	p.waiting = nil
	return f, nil
}

func (p *paced) Close() error {
	p.closeOnce.Do(func() { close(p.closed) })
	return p.Source.Close()
}
