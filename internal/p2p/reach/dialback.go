package reach

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// keepTested has the candidates dialled back whenever a verdict is missing or old.
func (m *Monitor) keepTested(ctx context.Context) {
	for tasks.Wait(ctx, m.untested, pollEvery) {
		if !m.test(ctx, false) {
			tasks.Sleep(ctx, reprobeSoonest)
		}
	}
}

// test asks for the candidates that are due, or for all of them. It reports
// false if a peer that was asked did not answer.
func (m *Monitor) test(ctx context.Context, all bool) (answered bool) {
	m.testing <- struct{}{}
	defer func() { <-m.testing }()
	e, conns := m.gather()
	candidates := e.assess().candidates
	m.mu.Lock()
	maps.DeleteFunc(m.verdicts, func(c netaddr.Endpoint, _ verdict) bool { return !slices.Contains(candidates, c) })
	m.mu.Unlock()

	due := slices.DeleteFunc(slices.Clone(candidates), func(c netaddr.Endpoint) bool { return !all && time.Now().Before(e.verdicts[c].due) })
	answered = true
	for len(due) > 0 {
		// A peer dials only the address that it sees, so each has its own witness.
		ip := due[0].IP()
		var batch []netaddr.Endpoint
		due = slices.DeleteFunc(due, func(c netaddr.Endpoint) bool {
			if c.IP() == ip && len(batch) < maxDialBacks {
				batch = append(batch, c)
				return true
			}
			return false
		})
		witness := -1
		for _, i := range rand.Perm(len(conns)) {
			if e.observations[i].as.IP() == ip && (witness < 0 || e.observations[i].byRelay) {
				witness = i
			}
		}
		if witness >= 0 && !m.dialBack(ctx, conns[witness], e.observations[witness].byRelay, batch) {
			answered = false
		}
	}
	return answered
}

func (m *Monitor) dialBack(ctx context.Context, c network.Conn, byRelay bool, batch []netaddr.Endpoint) (answered bool) {
	var request probeRequest
	for _, candidate := range batch {
		request.Dial = append(request.Dial, candidate.String())
	}
	reply, err := m.ask(ctx, c, request, nil)
	if err != nil || reply.Busy {
		return false
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, candidate := range batch {
		m.verdicts[candidate] = m.verdicts[candidate].after(slices.Contains(reply.Reached, candidate.String()), byRelay, time.Now())
	}
	m.changed.Notify()
	return true
}
