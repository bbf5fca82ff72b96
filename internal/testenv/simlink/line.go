package simlink

import "time"

// Traffic counts IP bytes. Cross traffic is not counted.
type Traffic struct {
	// Sent is what was offered to the uplink, whatever became of it.
	Sent int64
	// Received is what came out of the downlink.
	Received int64
	// Dropped is what met a full queue, and Lost what fell to [Link.Loss], both
	// directions together.
	Dropped, Lost int64
}

// line is what hosts and sites have in common. The network's mutex guards it.
type line struct {
	network  *Network
	up, down queue
}

// Access returns the line's present settings.
func (l *line) Access() Access {
	l.network.mu.Lock()
	defer l.network.mu.Unlock()
	return Access{Up: l.up.Link, Down: l.down.Link}
}

// SetAccess changes the line for packets that reach it from now on.
func (l *line) SetAccess(a Access) {
	l.network.mu.Lock()
	defer l.network.mu.Unlock()
	now := l.network.now()
	l.up.set(now, a.Up)
	l.down.set(now, a.Down)
}

// Traffic returns the line's counts since it was made.
func (l *line) Traffic() Traffic {
	l.network.mu.Lock()
	defer l.network.mu.Unlock()
	var t Traffic
	l.addTo(&t)
	return t
}

// QueueDelay is how much longer a ping would take now than on the idle line.
func (l *line) QueueDelay() time.Duration {
	l.network.mu.Lock()
	defer l.network.mu.Unlock()
	now := l.network.now()
	l.up.admitCross(now)
	l.down.admitCross(now)
	return max(0, l.up.idleAt-now) + max(0, l.down.idleAt-now)
}

func (l *line) addTo(t *Traffic) {
	t.Sent += l.up.offered
	t.Received += l.down.carried
	t.Dropped += l.up.dropped + l.down.dropped
	t.Lost += l.up.lost + l.down.lost
}
