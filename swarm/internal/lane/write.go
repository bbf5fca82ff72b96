package lane

import "time"

// schedule notes when a link that has changed has work, and wakes the writer if
// that is before it would look.
func (l *Lane) schedule(k *link, now time.Time) {
	k.reschedule(now)
	if !k.due.IsZero() && (l.wakeAt.IsZero() || k.due.Before(l.wakeAt)) {
		l.wakeAt = k.due
		select {
		case l.wake <- struct{}{}:
		default:
		}
	}
}

func (k *link) reschedule(now time.Time) {
	switch at, awake := k.session.Wake(now); {
	case k.owesRoom():
		k.due = now
	case awake:
		k.due = later(at, now)
	default:
		k.due = time.Time{}
	}
}

func later(a, b time.Time) time.Time {
	if a.After(b) {
		return a
	}
	return b
}

// write sends for all links, so that a piece for many children wakes one goroutine.
func (l *Lane) write() {
	var b burst
	for {
		k, at := l.nextDue()
		if k == nil {
			if !l.sleep(at) {
				return
			}
			continue
		}
		room := l.poll(k, &b)
		if b.send(k); room {
			l.config.Room(k.peer)
		}
	}
}

// sleep waits until a time, unless that is zero, or until a link is due sooner. It
// reports false once the lane is closed. Its timer is a new one, since one that is
// reset to a later time still wakes the process at the earlier.
func (l *Lane) sleep(until time.Time) bool {
	var timeout <-chan time.Time
	if !until.IsZero() {
		timeout = time.After(time.Until(until))
	}
	select {
	case <-l.ctx.Done():
		return false
	case <-l.wake:
	case <-timeout:
	}
	return true
}

// nextDue returns the link that has waited longest, or else when one will be due.
func (l *Lane) nextDue() (first *link, at time.Time) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, k := range l.links {
		if !k.due.IsZero() && (first == nil || k.due.Before(at)) {
			first, at = k, k.due
		}
	}
	if l.wakeAt = at; time.Until(at) > 0 {
		return nil, at
	}
	return first, at
}

// poll fills a burst with a link's packets that are due, and reports whether the link then has room.
func (l *Lane) poll(k *link, b *burst) (room bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	now, overhead := time.Now(), &l.overhead.uplink
	if k.local {
		overhead = &l.overhead.local
	}
	overhead.Add(int64(b.fill(now, k.session)))
	if room = k.owesRoom(); room {
		k.sinceRoom = 0
	}
	k.reschedule(now)
	return room
}
