// Package live keeps one stream going over the connections of an encoder or a
// camera that comes and goes.
package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	// Silence is how long a connection may send nothing before it counts as dead.
	Silence = 10 * time.Second

	// defaultDropOut outlasts three of OBS's attempts to reconnect.
	defaultDropOut = 30 * time.Second

	// remedy stands in for re-encoding, which only sees what could be carried.
	remedy = "set the encoder to H.264, H.265 or AV1, with AAC or Opus"

	// restartWait is how long an encoder has to come back after [ErrHungUp].
	restartWait = 5 * time.Second
)

// ErrHungUp ends a session in a protocol whose goodbye does not say whether the
// encoder is done or restarting. If it stays away, the stream ends cleanly.
var ErrHungUp = errors.New("it hung up")

// Session reads one connection until it fails, or ctx ends. It returns nil if
// the encoder said that the stream is over.
type Session func(ctx context.Context, out *media.Normalizer) error

// Inlet is a source that encoders connect to. The newest connection wins, since
// the one before it may be dead without anyone knowing yet.
type Inlet struct {
	*media.Source
	// Passphrase is for a protocol whose key crosses the network in the clear.
	Passphrase string
	health     func(error)
	arrivals   chan Session
	notices    chan string
	over       chan struct{}

	mu       sync.Mutex
	displace context.CancelFunc
}

// NewInlet returns an inlet that waits for its first encoder without a limit.
func NewInlet(options ingest.Options) *Inlet {
	in := &Inlet{arrivals: make(chan Session), notices: make(chan string), over: make(chan struct{}), health: healthOf(options)}
	in.Source = media.Normalize(options.Warn, func(ctx context.Context, out *media.Normalizer) error {
		defer close(in.over)
		return in.run(ctx, out, cmp.Or(options.DropOut, defaultDropOut))
	})
	return in
}

func healthOf(options ingest.Options) func(error) {
	if options.Health == nil {
		return func(error) {}
	}
	return options.Health
}

// Over reports whether the stream has ended, so that no encoder is taken.
func (in *Inlet) Over() bool {
	select {
	case <-in.over:
		return true
	default:
		return false
	}
}

// Serve feeds the stream from session, and returns when that is over.
func (in *Inlet) Serve(session Session) {
	turn, cancel := context.WithCancel(context.Background())
	defer cancel()
	in.mu.Lock()
	if in.displace != nil {
		in.displace()
	}
	in.displace = cancel
	in.mu.Unlock()

	done := make(chan struct{})
	select {
	case in.arrivals <- func(ctx context.Context, out *media.Normalizer) error {
		defer close(done)
		defer context.AfterFunc(ctx, cancel)()
		err := media.Contain(func() error { return session(turn, out) })
		if turn.Err() != nil {
			return errDisplaced
		}
		return err
	}:
		<-done
	case <-turn.Done():
	case <-in.over:
	}
}

var errDisplaced = errors.New("it connected again")

func (in *Inlet) run(ctx context.Context, out *media.Normalizer, dropOut time.Duration) error {
	var limit <-chan time.Time
	var last error
	out.Remedy = remedy
	for {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case message := <-in.notices:
			out.WarnOnce("%s", message)
			continue
		case <-limit:
			if errors.Is(last, ErrHungUp) {
				return nil
			}
			return fmt.Errorf("%w within %v", ingest.ErrGone, dropOut)
		case session := <-in.arrivals:
			if last != nil {
				out.Warn("the encoder is back")
				in.health(nil)
			}
			if last = session(ctx, out); last == nil || ctx.Err() != nil {
				return last
			}
			if refusal, ok := errors.AsType[*ingest.UnsupportedError](last); ok {
				return fmt.Errorf("%s cannot be carried; %s", refusal.What, remedy)
			}
		}
		if err := out.Restart(); err != nil {
			return err
		}
		wait := dropOut
		if errors.Is(last, ErrHungUp) {
			wait = min(wait, restartWait)
		}
		if limit = time.After(wait); !errors.Is(last, errDisplaced) {
			out.Warn("the encoder is gone (%v); waiting %v for it to come back", last, wait)
			in.health(fmt.Errorf("the encoder is gone: %w", last))
		}
	}
}
