package custody

import (
	"context"
	"errors"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams/archive"
)

var errSilent = errors.New("it does not answer")

// census asks the other holders of the recording what they have.
func (h *holding) census(ctx context.Context) map[peer.ID]wire.Status {
	c := h.c
	var (
		mu      sync.Mutex
		asking  sync.WaitGroup
		asked   = []peer.ID{c.self}
		answers = map[peer.ID]wire.Status{}
	)
	ask := func(p peer.ID) {
		if len(asked) > maxHolders || slices.Contains(asked, p) {
			return
		}
		asked = append(asked, p)
		asking.Go(func() {
			var status wire.Status
			err := c.contact(ctx, p, func(ctx context.Context) (err error) {
				status, err = c.Client.Ask(ctx, p, h.id, false, 0)
				return err
			})
			if err == nil && (status.Holder || status.Withdrawal != nil) {
				mu.Lock()
				defer mu.Unlock()
				answers[p] = status
			}
		})
	}
	c.mu.Lock()
	known := slices.Concat(h.outcome.holders, h.hints)
	c.mu.Unlock()
	for _, p := range known {
		ask(p)
	}
	for member := range c.DHT.Members(ctx, wire.DirectoryKey(h.id)) {
		ask(member.ID)
	}
	asking.Wait()
	return answers
}

// spotCheck reads one piece at random from a holder, to see that it has what it claims.
// A holder that is busy, or too slow, passes.
func (h *holding) spotCheck(p peer.ID, status wire.Status) bool {
	if len(status.Held) == 0 {
		return true
	}
	r := status.Held[rand.IntN(len(status.Held))]
	at := r.From + rand.N(r.To-r.From)
	ctx, cancel := context.WithTimeout(h.ctx, askTimeout)
	defer cancel()
	_, err := h.c.Client.Read(ctx, p, status.Descriptor, archive.Range{From: at, To: at + 1}, false)
	return err == nil || errors.Is(err, wire.ErrBusy) || ctx.Err() != nil
}

// contact makes a request of a peer, unless it has just failed to answer one.
func (c *Custodian) contact(ctx context.Context, p peer.ID, request func(context.Context) error) error {
	c.mu.Lock()
	silent := time.Since(c.silent[p]) < silentFor
	c.mu.Unlock()
	if silent && !c.connectedSince(p) {
		return errSilent
	}
	asking, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	err := request(asking)
	var refusal wire.Refusal
	c.mu.Lock()
	defer c.mu.Unlock()
	if err == nil || errors.As(err, &refusal) {
		delete(c.silent, p)
	} else if ctx.Err() == nil {
		c.silent[p] = time.Now()
	}
	return err
}

// connectedSince reports whether a silent peer has come back on a new connection.
func (c *Custodian) connectedSince(p peer.ID) bool {
	conns := c.Client.Host.Network().ConnsToPeer(p)
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.ContainsFunc(conns, func(conn network.Conn) bool { return conn.Stat().Opened.After(c.silent[p]) })
}

// watchHolders notices the loss of a peer that holds copies of what is here. It
// costs one request for each such peer, however many recordings they share.
func (c *Custodian) watchHolders(ctx context.Context) {
	silences := map[peer.ID]int{}
	for tasks.Sleep(ctx, probeEvery) {
		shared := c.sharedHoldings()
		maps.DeleteFunc(silences, func(p peer.ID, _ int) bool { return shared[p] == nil })
		var mu sync.Mutex
		var probes sync.WaitGroup
		for p, holdings := range shared {
			probes.Go(func() {
				ctx, cancel := context.WithTimeout(ctx, askTimeout)
				defer cancel()
				h := holdings[rand.IntN(len(holdings))]
				status, err := c.Client.Ask(ctx, p, h.id, false, 0)
				mu.Lock()
				defer mu.Unlock()
				var refusal wire.Refusal
				if err == nil || errors.As(err, &refusal) {
					if delete(silences, p); !status.Holder {
						h.recount.Notify() // it has evicted this one
					}
				} else if silences[p]++; silences[p] >= lostAfter {
					c.lose(p, holdings)
				}
			})
		}
		probes.Wait()
	}
}

func (c *Custodian) sharedHoldings() map[peer.ID][]*holding {
	c.mu.Lock()
	defer c.mu.Unlock()
	maps.DeleteFunc(c.silent, func(_ peer.ID, at time.Time) bool { return time.Since(at) > silentFor })
	shared := map[peer.ID][]*holding{}
	for _, h := range c.holdings {
		for _, p := range h.outcome.holders {
			if p != h.publisher && h.order.Copies > 0 {
				shared[p] = append(shared[p], h)
			}
		}
	}
	return shared
}

func (c *Custodian) lose(p peer.ID, holdings []*holding) {
	c.Log.Info("a keeper is gone; restoring its copies", "keeper", p, "recordings", len(holdings))
	c.mu.Lock()
	defer c.mu.Unlock()
	c.silent[p] = time.Now()
	for _, h := range holdings {
		h.outcome.holders = slices.DeleteFunc(slices.Clone(h.outcome.holders), func(other peer.ID) bool { return other == p })
		h.recount.Notify()
	}
}
