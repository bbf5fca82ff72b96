package uplink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

var (
	errNoKeeper = errors.New("no keeper was found; start one with --keep, or leave out --via-keeper")
	errNoAnswer = errors.New("none has answered yet")
)

// attempt is a keeper to ask to be the root, with the job or without.
type attempt struct {
	keeper peer.ID
	job    wire.Job
}

// chooser goes from keeper to keeper until one has the stream's end.
type chooser struct {
	*Camera
	failed []peer.ID // most recent last
	// unfit are the keepers that took on the job and could not do it, with the last one's reason.
	unfit    []peer.ID
	whyUnfit error
	timeout  time.Duration
	warned   bool
}

func (c *Camera) run(ctx context.Context) {
	ch := chooser{Camera: c, timeout: minSilence}
	for tasks.Wait(ctx, c.found, refreshEvery) {
		why := ch.tryAll(ctx)
		if why == nil {
			close(c.done)
			return
		}
		if !ch.warned && ctx.Err() == nil {
			c.Warn(fmt.Errorf("nobody can watch until a keeper takes the stream, but it is recorded and will be uploaded: %w", why))
		}
		ch.warned = true
		c.lost.Notify()
	}
}

// tryAll returns nil once a keeper has the end, or else the last one's failure.
func (c *chooser) tryAll(ctx context.Context) error {
	why, whyNoJob := errNoKeeper, c.whyUnfit
	for untried := c.attempts(); len(untried) > 0 && ctx.Err() == nil; {
		a, began := untried[0], time.Now()
		if a.job != c.Job {
			c.decide(nil, cmp.Or(whyNoJob, why))
		}
		rooted, err := c.stream(ctx, a.keeper, a.job, c.timeout)
		if err == nil {
			return nil
		}
		why, untried = err, untried[1:]
		c.failed = append(slices.DeleteFunc(c.failed, func(p peer.ID) bool { return p == a.keeper }), a.keeper)

		_, refused := errors.AsType[wire.Refusal](err)
		switch {
		case !refused && !errors.Is(err, errUnfit): // it would be no more reachable without the job
			untried = slices.DeleteFunc(untried, func(b attempt) bool { return b.keeper == a.keeper })
		case a.job == (wire.Job{}):
		case rooted:
			c.unfit, c.whyUnfit = append(c.unfit, a.keeper), fmt.Errorf("keeper %s: %w", a.keeper, err)
			whyNoJob = c.whyUnfit
		default:
			whyNoJob = cmp.Or(whyNoJob, err)
		}
		if rooted && ctx.Err() == nil {
			c.Log.Warn("lost the keeper; moving to the next", "keeper", a.keeper, "why", err)
			c.decide(nil, nil)
			c.timeout, c.warned = min(2*c.timeout, maxSilence), false
			if time.Since(began) > steadyAfter {
				c.timeout = minSilence
			}
			if time.Since(began) > retryEvery {
				untried = c.attempts()
			}
		}
	}
	c.decide(nil, cmp.Or(whyNoJob, why))
	return why
}

// attempts lists the keepers to try: the best first, but those that failed last.
// All are asked to do the job before any is asked to be the root without.
func (c *chooser) attempts() (all []attempt) {
	c.mu.Lock()
	defer c.mu.Unlock()
	keepers := slices.SortedStableFunc(slices.Values(c.keepers), func(a, b peer.ID) int { return slices.Index(c.failed, a) - slices.Index(c.failed, b) })
	for _, keeper := range keepers {
		if c.Job != (wire.Job{}) && !slices.Contains(c.unfit, keeper) {
			all = append(all, attempt{keeper, c.Job})
		}
	}
	for _, keeper := range keepers {
		all = append(all, attempt{keeper: keeper})
	}
	return all
}
