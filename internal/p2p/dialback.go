package p2p

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
)

// keepTested has the candidates dialled back whenever a verdict is missing or old.
func (s *survey) keepTested(ctx context.Context) {
	for s.untested.wait(ctx, surveyEvery) {
		if !s.test(ctx, false) {
			pause(ctx, reprobeSoonest)
		}
	}
}

// test asks for the candidates that are due, or for all of them. It reports
// false if a peer that was asked did not answer.
func (s *survey) test(ctx context.Context, all bool) (answered bool) {
	s.testing <- struct{}{}
	defer func() { <-s.testing }()
	e, conns := s.gather()
	candidates := e.assess().candidates
	s.mu.Lock()
	maps.DeleteFunc(s.verdicts, func(c endpoint, _ verdict) bool { return !slices.Contains(candidates, c) })
	s.mu.Unlock()

	due := slices.DeleteFunc(slices.Clone(candidates), func(c endpoint) bool { return !all && time.Now().Before(e.verdicts[c].due) })
	answered = true
	for len(due) > 0 {
		// A peer dials only the address that it sees, so each has its own witness.
		ip := due[0].ip()
		var batch []endpoint
		due = slices.DeleteFunc(due, func(c endpoint) bool {
			if c.ip() == ip && len(batch) < maxDialBacks {
				batch = append(batch, c)
				return true
			}
			return false
		})
		witness := -1
		for _, i := range rand.Perm(len(conns)) {
			if e.sightings[i].as.ip() == ip && (witness < 0 || e.sightings[i].byRelay) {
				witness = i
			}
		}
		if witness >= 0 && !s.dialBack(ctx, conns[witness], e.sightings[witness].byRelay, batch) {
			answered = false
		}
	}
	return answered
}

func (s *survey) dialBack(ctx context.Context, c network.Conn, byRelay bool, batch []endpoint) (answered bool) {
	var request probeRequest
	for _, candidate := range batch {
		request.Dial = append(request.Dial, candidate.String())
	}
	reply, err := s.h.prober.ask(ctx, c, request, nil)
	if err != nil || reply.Busy {
		return false
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, candidate := range batch {
		s.verdicts[candidate] = s.verdicts[candidate].after(slices.Contains(reply.Reached, candidate.String()), byRelay, time.Now())
	}
	s.changed.ring()
	return true
}
