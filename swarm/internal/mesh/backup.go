package mesh

// keepBackup agrees in advance on who takes over if the parent fails. Peers
// that we talk to anyway come first, since they cost no further traffic.
func (s *swarm) keepBackup(f *feed) {
	if r := f.backup; r != nil {
		tooDeep := s.carriesMany(f.index) && len(r.answer.Path) > f.depth+1 && s.now-r.asked > advertLife && !r.to.state.Standing.Helper
		if r.granted() && r.answer.Top >= s.top && !tooDeep || !r.granted() && s.now-r.asked < reviewEvery {
			return
		}
		s.gossip.rebuffed(s.now, r.to.peer, r.Want)
		withdraw(&f.backup)
	}
	want := s.wantOf(f, Standby)
	want.Avoid = s.avoided(f)
	if want.Avoid == 0 {
		return
	}
	if m := s.choose(f, want, Never); m != nil {
		if p := s.reach(m.peer); p != nil {
			f.backup = s.ask(p, want, "")
		}
	}
}

// carriesMany reports whether several levels of the swarm hang below us on a
// feed. A backup near the source is then worth a connection of its own.
func (s *swarm) carriesMany(feed int) bool {
	const levels = 3
	return feed == s.home && s.feeds[feed].depth+levels <= s.gossip.depth
}

// avoided is the peer that a backup must not depend on. It is zero for a child
// of the root, on which everyone depends.
func (s *swarm) avoided(f *feed) Tag {
	if len(f.parent.answer.Path) <= 1 {
		return 0
	}
	return f.parent.to.tag
}

// mayStandBy reports whether we could take over for a child's parent.
func (s *swarm) mayStandBy(c *child) bool {
	return c.Feed != ParityFeed && !s.root && !s.leaving() && s.feeds[c.Feed].parent != nil &&
		!s.feeds[c.Feed].upstream(c.partner.tag) && !s.feeds[c.Feed].upstream(c.Avoid) &&
		s.standing.Offers[c.Feed].Room != Full && s.budget.rate > 0
}

func (s *swarm) promises() (count int) {
	for _, p := range s.partners {
		for _, c := range p.grants {
			if c.standsBy() {
				count++
			}
		}
	}
	return count
}
