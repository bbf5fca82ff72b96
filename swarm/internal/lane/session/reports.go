package session

import "time"

// reportDue returns when the next report is due, if one is.
func (s *Session) reportDue(now time.Time) (at time.Time, ok bool) {
	consider := func(applies bool, due time.Time) {
		if applies && (!ok || due.Before(at)) {
			at, ok = due, true
		}
	}
	// Under loss, reports are spread out and not sent in copies, so that one
	// burst cannot take them all.
	copies := min(shardsFor(1, max(s.path.RadioLoss(), s.arrivals.loss), 0.03), maxReportCopies)
	interval := reportInterval / time.Duration(copies)
	lacking := len(s.receiver.missing) > 0 && s.reportedAt.Before(s.shardAt.Add(4*reportInterval))

	consider(s.pinging, now)
	consider(s.answerOwed, s.reportedAt.Add(promptInterval))
	routine := s.reportedAt.Add(interval)
	if copies == 1 && !lacking && now.Before(routine) {
		// The next shard will mostly come in time to bring the report about, which spares a timer.
		routine = later(routine, s.owedSince.Add(longestHold))
	}
	consider(!s.owedSince.IsZero() || lacking, routine)
	consider(!s.validated && s.reportedAt.Before(s.greeting), s.askedAt.Add(reportInterval))
	// Only a later packet shows the peer that the last ones were lost. On a clean
	// path a second try can wait for the answer to the first.
	if s.tailProbes > 0 && copies == 1 {
		interval += s.path.rtt
	}
	consider(s.sender.awaitsReport(), s.askedAt.Add(interval))
	return at, ok
}

func (s *Session) report(now time.Time) report {
	r := report{flags: flagWant, floor: s.sender.floor()}
	if s.sender.awaitsReport() {
		r.flags |= flagWaiting
	}
	if s.pinging || !s.validated && s.reportedAt.Before(s.greeting) {
		r.flags |= flagHello
	}
	s.arrivals.describe(now, &r)
	s.receiver.describe(&r)
	return r
}

func (s *Session) oweReport(now time.Time) {
	if s.owedSince.IsZero() {
		s.owedSince = now
	}
}

func (s *Session) noteReport(now time.Time) {
	s.reportedAt, s.askedAt, s.tailProbes = now, now, s.tailProbes+1
	s.owedSince, s.answerOwed, s.pinging = time.Time{}, false, false
}

func (s *Session) takeReport(now time.Time, reported stamp, r *report) error {
	if r.next > s.number || r.seen > s.sender.nextID {
		return ErrMalformed
	}
	s.validated = s.validated || r.next > s.path.next
	s.answerOwed = s.answerOwed || r.flags&flagHello != 0
	// A peer that asks for what we have given up has not heard our floor.
	if r.flags&flagWaiting != 0 || len(r.nacks) > 0 && r.nacks[0].id < s.sender.floor() {
		s.oweReport(now)
	}
	s.path.update(now, s.clock(now), reported, r)
	s.receiver.giveUpBelow(r.floor)
	s.sender.acknowledge(now, r, s.path.conditions())
	return nil
}
