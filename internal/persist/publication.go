package persist

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"io"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// The pause between two attempts doubles between these bounds. A stream that
	// lasted firstPause is followed at once, so that an encoder's URL is always open.
	firstPause = time.Second
	lastPause  = 10 * time.Second
)

var (
	errStarting  = errors.New("it is being opened")
	errNotHidden = errors.New("it was published with --hide-address; start the node with that flag, or publish it again without")
	errNoEncoder = errors.New("no encoder is sending")
)

// publication is one persistent publication that is running.
type publication struct {
	service    *Service
	request    capture.Request
	saved      saved
	configured bool

	cancel context.CancelFunc
	// tried is closed once the first attempt is over, and done once the last stream is.
	tried, done chan struct{}

	// The rest is guarded by service.mu.
	// info is of the present stream, or of the next while the source cannot be opened.
	info capture.Info
	// failure is why it cannot be opened.
	failure error
	// down is nil while frames come. since is when that last changed.
	down  error
	since time.Time
}

// start needs s.changing.
func (s *Service) start(r capture.Request, stored saved, configured bool) *publication {
	ctx, cancel := context.WithCancel(s.Tasks)
	p := &publication{
		service: s, request: r, configured: configured, saved: stored, cancel: cancel,
		tried: make(chan struct{}), done: make(chan struct{}), down: errStarting, since: time.Now(),
	}
	s.mu.Lock()
	s.running[r.Name] = p
	s.mu.Unlock()
	if s.Tasks.TryGo(func() { p.run(ctx) }) != nil {
		close(p.done)
	}
	return p
}

// stop ends p, unless it is nil, and waits for that. It needs s.changing.
func (s *Service) stop(p *publication) {
	if p == nil {
		return
	}
	p.cancel()
	<-p.done
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.running, p.request.Name)
}

func (p *publication) run(ctx context.Context) {
	defer close(p.done)
	tried := sync.OnceFunc(func() { close(p.tried) })
	nonce := newNonce()
	for pause := time.Duration(0); ; {
		ended := make(chan error, 1)
		stream, err := p.publish(ctx, nonce, ended)
		// A source that cannot be opened has had nothing signed, so its id can wait.
		if !errors.Is(err, errkind.Source) {
			nonce = newNonce()
		}
		tried()
		pause = min(max(2*pause, firstPause), lastPause)
		if began := time.Now(); err == nil {
			select {
			case err = <-ended:
			case <-ctx.Done():
				stream.Stop()
			}
			if time.Since(began) >= firstPause {
				pause = 0
			}
		}
		if ctx.Err() != nil {
			return
		}
		p.setHealth(err)
		if !tasks.Sleep(ctx, pause) {
			return
		}
	}
}

func newNonce() (nonce streams.Nonce) {
	rand.Read(nonce[:])
	return nonce
}

// publish starts one stream, which tells ended when its source is over.
func (p *publication) publish(ctx context.Context, nonce streams.Nonce, ended chan<- error) (*capture.Publication, error) {
	s, r := p.service, p.request
	s.mu.Lock()
	r.Origin = cmp.Or(p.saved.Origin, s.origin)
	r.Persistence = &capture.Persistence{
		Nonce: nonce, Secret: p.saved.Secret, Port: s.portOf(r.Source),
		Health: p.setHealth, Ended: func(err error) { ended <- err },
	}
	if r.IsEncoder() && errors.Is(p.down, errStarting) {
		p.down = errNoEncoder
	}
	s.mu.Unlock()

	var stream *capture.Publication
	var err error
	if p.saved.Hidden && !s.Hidden {
		err = errNotHidden
	} else if r.Private {
		r.Key, err = private.ParseKey(p.saved.Key)
	}
	if err == nil {
		stream, err = s.Capture.Publish(ctx, r)
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		p.info, p.failure = capture.Info{ID: streams.NewID(s.Key, nonce).String(), Link: r.Key.Link(s.Peer + "/" + r.Name), Title: r.Title, Persistent: true}, err
		return nil, err
	}
	if r.IsEncoder() && p.failure != nil && p.down != nil {
		p.down = errNoEncoder
	}
	p.info, p.failure = stream.Info, nil
	if stored, ok := s.saved[r.Name]; ok {
		stored.Protocol, stored.Port = stream.Listener()
		if err := s.saveLocked(r.Name, &stored); err != nil {
			s.Log.Warn("cannot store a publication's port, so its ingest URL may change with a restart", "name", r.Name, "error", err)
		}
	}
	return stream, nil
}

// setHealth logs each change, and not each attempt.
func (p *publication) setHealth(down error) {
	s := p.service
	if errors.Is(down, io.EOF) {
		down = errors.New("the source has ended its stream")
		if p.request.IsEncoder() {
			down = errNoEncoder
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if (down == nil) != (p.down == nil) {
		p.since = time.Now()
	}
	switch {
	case down == nil && p.down != nil:
		s.Log.Info("a camera is up", "name", p.request.Name)
	case down != nil && (p.down == nil || errors.Is(p.down, errStarting)):
		s.Log.Warn("a camera is down, and is waited for", "name", p.request.Name, "why", down)
	}
	p.down = down
}

// awaitFirstAttempt fails on what waiting would not mend, such as a file that is not there.
func (p *publication) awaitFirstAttempt(ctx context.Context) (capture.Info, error) {
	select {
	case <-p.tried:
	case <-p.service.Tasks.Done():
		return capture.Info{}, context.Cause(p.service.Tasks)
	case <-ctx.Done():
		return capture.Info{}, ctx.Err()
	}
	p.service.mu.Lock()
	defer p.service.mu.Unlock()
	info := p.info
	switch {
	case p.failure == nil:
	case p.request.IsFile() || p.request.IsEncoder() || !errors.Is(p.failure, errkind.Source):
		return capture.Info{}, p.failure
	default:
		info.Warning = p.failure.Error() + ". The node goes on trying, until unpublish " + p.request.Name
	}
	return info, nil
}
