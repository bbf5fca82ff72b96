package geoindex

import (
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

// clock follows the median of the servers' clocks when this machine's is far
// from it. Without that, its listings would be born expired.
type clock struct {
	wall func() time.Time

	mu      sync.Mutex
	samples []clockSample // oldest first, one for each peer
	// The samples were taken while the wall clock showed mark at markTaken.
	mark, markTaken time.Time
	correction      time.Duration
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
	c.noticeJump()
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
	// Of two the later wins: a wrong clock is most often one that stood still.
	switch median := all[len(all)/2]; {
	case median.Abs() <= clockTolerance && (c.correction-median).Abs() > median.Abs():
		c.correction = 0
	case (median - c.correction).Abs() > clockTolerance:
		c.correction = median.Round(time.Second)
	}
}

// noticeJump starts afresh if the clock was set, or the machine has slept.
func (c *clock) noticeJump() {
	now := c.wall().Round(0)
	if (now.Sub(c.mark) - time.Since(c.markTaken)).Abs() > clockTolerance/3 {
		c.samples, c.correction = nil, 0
	}
	c.mark, c.markTaken = now, time.Now()
}

func (c *clock) offset() time.Duration {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.noticeJump()
	return c.correction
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

// compareClocks is for a node that only holds, and so hears no answers.
func (ix *Index) compareClocks() {
	tick := time.NewTicker(clockEvery)
	defer tick.Stop()
	var warned time.Duration
	for all := false; ; {
		changed := ix.dht.Changed()
		var asking sync.WaitGroup
		for _, p := range ix.dht.Nearby([]byte(ix.host.ID()), clockSamples/2) {
			if p != ix.host.ID() && (all || ix.clock.lacks(p)) {
				asking.Go(func() { _ = ix.exchange(ix.ctx, p, &pb.Request{}, func(*pb.Answer) error { return nil }) })
			}
		}
		asking.Wait()
		if wrong := ix.ClockError(); wrong != warned {
			warned = wrong
			ix.warnOfClock(wrong)
		}
		select {
		case <-changed:
			all = false
		case <-tick.C:
			all = true
		case <-ix.ctx.Done():
		}
		if !sleep(ix.ctx, minPause) {
			return
		}
	}
}

func (ix *Index) warnOfClock(wrong time.Duration) {
	if wrong == 0 {
		return
	}
	way := "ahead of"
	if wrong < 0 {
		way = "behind"
	}
	ix.log.Warn("this machine's clock is " + wrong.Abs().String() + " " + way +
		" its peers'; listings use their time until it is set right (turn on network time)")
}
