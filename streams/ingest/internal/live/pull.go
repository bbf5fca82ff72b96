package live

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	// cameraDropOut outlasts a camera's reboot, and its router's.
	cameraDropOut = 10 * time.Minute

	// firstFrameWait bounds a camera that answers, and sends nothing to decode.
	firstFrameWait = 30 * time.Second

	firstRetry = 100 * time.Millisecond
	lastRetry  = 2 * time.Second
)

// ErrDenied is a camera's answer to wrong or missing credentials.
var ErrDenied = errors.New("it refused the user name or password; give them in the address, as in scheme://user:password@host/path")

// Pull returns a source that runs session again whenever it fails. The first
// run must give frames, since a camera that never worked is more likely a typo.
func Pull(ctx context.Context, camera Camera, options ingest.Options, session Session) (ingest.Source, error) {
	source := media.Start(func(ctx context.Context, out media.Output) error {
		p := puller{Output: out, camera: camera, dropOut: cmp.Or(options.DropOut, cameraDropOut), health: healthOf(options)}
		p.normalizer = media.NewNormalizer(&p, options.Warn)
		return p.normalizer.Finish(p.run(ctx, session))
	})
	ctx, cancel := context.WithTimeoutCause(ctx, firstFrameWait, fmt.Errorf("no keyframe came in %v; check its settings", firstFrameWait))
	defer cancel()
	if _, err := source.Opening(ctx); err != nil {
		_ = source.Close()
		return nil, fmt.Errorf("the camera at %s: %w", camera.Host, cmp.Or(context.Cause(ctx), err))
	}
	return source, nil
}

type puller struct {
	media.Output
	normalizer *media.Normalizer
	camera     Camera
	dropOut    time.Duration
	health     func(error)

	started bool
	// goneAt is zero while frames come.
	goneAt time.Time
}

func (p *puller) Put(f streams.Frame) error {
	if !p.goneAt.IsZero() {
		p.normalizer.Warn("the camera at %s is back", p.camera.Host)
		p.health(nil)
	}
	p.started, p.goneAt = true, time.Time{}
	return p.Output.Put(f)
}

func (p *puller) run(ctx context.Context, session Session) error {
	for pause := firstRetry; ; pause = min(2*pause, lastRetry) {
		err := media.Contain(func() error { return session(ctx, p.normalizer) })
		if err == nil || media.Refusal(err) || ctx.Err() != nil {
			return err
		}
		if err := p.normalizer.Restart(); err != nil {
			return err
		}
		switch err = p.camera.conceal(err); {
		case !p.started:
			return err
		case p.goneAt.IsZero():
			p.goneAt, pause = time.Now(), firstRetry
			p.normalizer.Warn("the camera at %s is gone (%v); trying again for %v", p.camera.Host, err, p.dropOut)
		case time.Since(p.goneAt) >= p.dropOut:
			return fmt.Errorf("%w within %v: %w", ingest.ErrGone, p.dropOut, err)
		}
		p.health(fmt.Errorf("the camera at %s: %w", p.camera.Host, err))
		if !tasks.Sleep(ctx, pause) {
			return ctx.Err()
		}
	}
}
