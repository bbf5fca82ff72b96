package mesh

// keepBackup agrees in advance on who takes over if the parent fails. Peers
// that we talk to anyway come first, since they cost no further traffic.
func (pa *parentSet) keepBackup(f *feed) {
	if r := f.backup; r != nil {
		tooDeep := pa.carriesMany(f.index) && len(r.answer.Path) > f.depth+1 && pa.now-r.asked > advertLife && !r.to.state.Profile.Helper
		if r.granted() && r.answer.Top >= pa.quality.top && !tooDeep || !r.granted() && pa.now-r.asked < reviewEvery {
			return
		}
		pa.gossip.noteRefusal(r.to.peer, r.Want)
		withdraw(&f.backup)
	}
	want := pa.wantOf(f, Standby)
	want.Avoid = pa.avoided(f)
	if want.Avoid == 0 {
		return
	}
	// A circuit is no way round a helper, since it likely leads through it.
	if m := pa.picker.choose(f, want, Never); m != nil && (pa.picker.routeTo(m) != Relayed || !f.parent.to.state.Profile.Helper) {
		if p := pa.partners.connect(m.peer); p != nil {
			f.backup = pa.ask(p, want, "")
		}
	}
}

// carriesMany reports whether several levels of the swarm hang below us on a
// feed. A backup near the source is then worth a connection of its own.
func (pa *parentSet) carriesMany(feed int) bool {
	const levels = 3
	return feed == pa.slots.mainFeed && pa.feeds[feed].depth+levels <= pa.gossip.depth
}

// avoided is the peer that a backup must not depend on. It is zero for a child
// of the root, on which everyone depends.
func (pa *parentSet) avoided(f *feed) Tag {
	if len(f.parent.answer.Path) <= 1 {
		return 0
	}
	return f.parent.to.tag
}

// mayStandBy reports whether we could take over for a child's parent.
func (cs *childSet) mayStandBy(c *child) bool {
	return c.Feed != ParityFeed && !cs.root && !cs.leaving() && cs.parents.feeds[c.Feed].parent != nil &&
		!cs.parents.feeds[c.Feed].upstream(c.partner.tag) && !cs.parents.feeds[c.Feed].upstream(c.Avoid) &&
		cs.slots.profile.Offers[c.Feed].Room != Full && cs.budget.rate > 0
}

func (cs *childSet) standbys() (count int) {
	for _, p := range cs.partners.list {
		for _, c := range p.grants {
			if c.standsBy() {
				count++
			}
		}
	}
	return count
}
