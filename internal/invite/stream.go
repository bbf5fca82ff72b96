package invite

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"sync/atomic"
	"time"

	"golang.org/x/time/rate"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/whip"
)

// stream is what a phone sends, as an [ingest.Source] that holds it to its
// invitation's limits. Past one of them it ends properly, as if the phone had stopped.
type stream struct {
	ingest.Source
	// whipKey never leaves the node.
	whipKey     string
	publication *capture.Publication

	until    time.Time
	maxBytes int64
	pace     *rate.Limiter

	bytes     atomic.Int64
	lastFrame atomic.Pointer[time.Time]
	// why is what the phone is told once the stream is over.
	why atomic.Pointer[error]
}

func newStream(source ingest.Source, until time.Time, maxBytes int64) *stream {
	const bytesPerSecond = int(maxRate / 8)
	st := &stream{Source: source, until: until, maxBytes: maxBytes, pace: rate.NewLimiter(rate.Limit(bytesPerSecond), bytesPerSecond*int(burstTime/time.Second))}
	st.lastFrame.Store(new(time.Now()))
	return st
}

func (st *stream) Opening(ctx context.Context) ([]streams.Frame, error) {
	defer time.AfterFunc(firstFrameTime, func() { st.end(errNoVideo) }).Stop()
	frames, err := st.Source.Opening(ctx)
	if st.refusal() != nil {
		return nil, io.EOF
	}
	return frames, err
}

func (st *stream) Next(ctx context.Context) (streams.Frame, error) {
	f, err := st.Source.Next(ctx)
	switch now := time.Now(); {
	case errors.Is(err, ingest.ErrGone):
		st.end(errGone)
	case err != nil:
	case !now.Before(st.until):
		st.end(errExpired)
	case !st.pace.AllowN(now, len(f.Data)):
		st.end(errTooFast)
	case st.bytes.Add(int64(len(f.Data))) > st.maxBytes:
		st.end(errFull)
	default:
		st.lastFrame.Store(&now)
	}
	if st.refusal() != nil {
		return streams.Frame{}, io.EOF
	}
	return f, err
}

// end stops the frames at once. The first reason stands.
func (st *stream) end(why error) {
	if st.why.CompareAndSwap(nil, &why) {
		_ = st.Close() // it was only read
	}
}

// refusal is nil while the stream goes on.
func (st *stream) refusal() error {
	if why := st.why.Load(); why != nil {
		return *why
	}
	return nil
}

// shot is all that an invitation's holder chooses of a publication.
type shot struct {
	Title string `json:"title"`
	// At is nil for a stream that discloses no place.
	At     *point `json:"at"`
	Answer string `json:"answer"`
}

// point is only ever numbers: a place as text could name a file or a host.
type point struct{ Lat, Lon float64 }

func (p point) String() string { return fmt.Sprintf("%.7f,%.7f", p.Lat, p.Lon) }

func (r *record) publication() capture.Request {
	return capture.Request{Source: "whip", Name: r.Name, Keeping: capture.Keeping{Record: r.Record}}
}

// start publishes an invitation's next stream. One that has gone quiet gives way,
// since its phone may have lost the page.
func (s *Service) start(ctx context.Context, r *record, wanted shot) (*stream, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := r.refusal(); err != nil {
		return nil, err
	}
	if old := r.stream; old != nil {
		if old.refusal() == nil && time.Since(*old.lastFrame.Load()) < quietTime {
			return nil, errBusy
		}
		old.end(errEnded)
		s.charge(r, old)
	}
	room := int64(math.MaxInt64)
	if r.Record {
		if room = maxRecorded - r.RecordedBytes; room <= 0 {
			return nil, errFull
		}
	}

	source := s.whip().NewSource(ingest.Options{DropOut: dropOut, Warn: func(text string) { s.Log.Info(text, "name", r.Name) }})
	st := newStream(source, r.Until, room)
	st.whipKey = source.Key()
	request := r.publication()
	request.Title, request.Answer, request.Frames = wanted.Title, wanted.Answer, st
	if wanted.At != nil {
		request.At = wanted.At.String()
	}
	var err error
	if st.publication, err = s.Capture.Publish(ctx, request); err != nil {
		st.end(err)
		return nil, err
	}
	r.stream = st
	s.Log.Info("a phone goes live", "invitation", r.ID, "stream", st.publication.ID)
	return st, s.Tasks.TryGo(func() {
		_ = st.publication.Wait() // it logs its own failure
		st.end(errEnded)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.charge(r, st)
	})
}

// charge counts what a stream has recorded against its invitation. It needs s.mu held.
func (s *Service) charge(r *record, st *stream) {
	if n := st.bytes.Swap(0); r.Record && n > 0 {
		r.RecordedBytes += n
		if err := s.save(); err != nil {
			s.Log.Warn("a restart would forget how much an invitation has recorded", "error", err)
		}
	}
}

func (s *Service) whip() *whip.Handler { return s.Capture.Encoders.WHIP }

// streamOf returns an invitation's stream, if it has that id and goes on.
func (s *Service) streamOf(r *record, id string) (*stream, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if r.stream == nil || r.stream.publication.ID != id {
		return nil, errEnded
	}
	return r.stream, r.stream.refusal()
}
