package geoindex

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// clock follows the median of the servers' clocks when this machine's is far
// from it. Otherwise its listings could be expired as soon as they are signed.
type clock struct {
	wall func() time.Time

	mu      sync.Mutex
	samples []clockSample // oldest first, one for each peer
	// The samples were taken while the wall clock showed mark at markTaken.
	mark, markTaken time.Time
	correction      time.Duration
	// dispute is how far apart the clocks are while they split evenly, as in a
	// network of two. Nobody is corrected then, and no signed expiry is judged.
	dispute time.Duration
}

type clockSample struct {
	peer  peer.ID
	ahead time.Duration
}

// observe takes a server's reading. Only servers count, this node too if it is
// one, so that all nodes take the median of much the same clocks.
func (c *clock) observe(p peer.ID, theirs time.Time, serving bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.checkJump()
	c.samples = slices.DeleteFunc(c.samples, func(s clockSample) bool { return s.peer == p })
	c.samples = append(c.samples[max(0, len(c.samples)+1-clockSamples):], clockSample{p, theirs.Sub(c.wall())})
	var all []time.Duration
	if serving {
		all = append(all, 0)
	}
	for _, s := range c.samples {
		all = append(all, s.ahead)
	}
	slices.Sort(all)
	median := all[len(all)/2]
	if c.dispute = median - all[(len(all)-1)/2]; c.dispute > clockTolerance {
		return
	}
	c.dispute = 0
	switch {
	case median.Abs() <= clockTolerance && (c.correction-median).Abs() > median.Abs():
		c.correction = 0
	case (median - c.correction).Abs() > clockTolerance:
		c.correction = median.Round(time.Second)
	}
}

// checkJump starts afresh if the clock was set, or the machine has slept.
func (c *clock) checkJump() {
	now := c.wall().Round(0)
	if (now.Sub(c.mark) - time.Since(c.markTaken)).Abs() > clockTolerance/3 {
		c.samples, c.correction, c.dispute = nil, 0, 0
	}
	c.mark, c.markTaken = now, time.Now()
}

func (c *clock) offset() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.checkJump()
	return c.correction
}

func (c *clock) disputed() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.dispute
}

func (c *clock) lacks(p peer.ID) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	return len(c.samples) < clockSamples/2 && !slices.ContainsFunc(c.samples, func(s clockSample) bool { return s.peer == p })
}

// ClockError is how far this machine's clock is ahead of its peers', or zero if
// they roughly agree. The index corrects for it.
func (ix *Index) ClockError() time.Duration { return -ix.clock.offset() }

func (ix *Index) now() record.Millis { return record.At(ix.clock.wall().Add(ix.clock.offset())) }

// compareClocks samples peers' clocks. A node that never searches or publishes
// gets no answers to take samples from.
func (ix *Index) compareClocks(ctx context.Context) {
	tick := time.NewTicker(clockEvery)
	defer tick.Stop()
	var warned string
	for all := false; ; {
		changed := ix.dht.Changed()
		var asking sync.WaitGroup
		for _, p := range ix.dht.Nearby([]byte(ix.host.ID()), clockSamples/2) {
			if p != ix.host.ID() && (all || ix.clock.lacks(p)) {
				asking.Go(func() { _ = ix.exchange(ctx, p, &pb.Request{}, func(*pb.Answer) error { return nil }) })
			}
		}
		asking.Wait()
		if warning := ix.clockWarning(); warning != warned && warning != "" {
			warned = warning
			ix.log.Warn(warning)
		}
		select {
		case <-changed:
			all = false
		case <-tick.C:
			all = true
		case <-ctx.Done():
		}
		if !tasks.Sleep(ctx, minPause) {
			return
		}
	}
}

func (ix *Index) clockWarning() string {
	const corrected = "this machine's clock is %v %s its peers'; listings use theirs until you turn on network time"
	switch wrong, dispute := ix.ClockError(), ix.clock.disputed(); {
	case wrong > 0:
		return fmt.Sprintf(corrected, wrong, "ahead of")
	case wrong < 0:
		return fmt.Sprintf(corrected, -wrong, "behind")
	case dispute > 0:
		return fmt.Sprintf("this machine's clock and a peer's are %v apart, so one will date its recordings wrongly; turn on network time on both", dispute.Round(time.Minute/2))
	}
	return ""
}

// badExpiry reports whether r has expired, or is a live record or an advert
// that expires too far ahead.
func (ix *Index) badExpiry(r *record.Record) bool {
	if r.Kind == record.Leg || ix.clock.disputed() > 0 {
		return false
	}
	now := ix.now()
	return r.Expired(now) || (r.SignerOnly() && r.Expires > now.Add(record.Lifetime+replayMargin))
}
