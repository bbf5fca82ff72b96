package p2p

import "time"

// beat is the watchdog's unit of time. It counts beats instead of reading the
// clock, so that a pause of this process is not blamed on its peers.
const beat = 250 * time.Millisecond

const (
	// quietBeats of silence on a connection in use lead to a question.
	quietBeats = 3
	// quicPatience is how long a question may go without any packet in return.
	// TCP shows only the answer, which may queue behind video.
	quicPatience, tcpPatience = 6, 16
	// reprievedPatience is for a peer that has proved to be slow and not dead. If
	// all who use an overloaded relay kept dialling it anew, it would never recover.
	reprievedPatience = 40
	// routineBeats pass between questions to a relay that nothing casts doubt on.
	routineBeats = 20
)

// A pulse decides whether one connection is alive.
type pulse struct {
	quiet  int  // beats since the last sign of life
	wanted bool // in use at or since the last sign of life
	left   int  // beats until an open question means death; 0 if none is open
}

// A reading is what happened on a connection during one beat.
type reading struct {
	heard, inUse bool
	// doubted is a reason to ask at once, and routine a reason to ask in peace.
	doubted, routine bool
	patience         int
}

type pulseAction int

const (
	leaveAlone pulseAction = iota
	askForLife
	declareDead
)

func (p *pulse) beat(r reading) pulseAction {
	if r.heard {
		*p = pulse{}
	} else {
		p.quiet++
	}
	p.wanted = p.wanted || r.inUse
	patience := 0
	switch {
	case r.doubted, p.wanted && p.quiet >= quietBeats:
		patience = r.patience
	case r.routine:
		patience = max(r.patience, routineBeats)
	}
	if p.left == 0 {
		if p.left = patience; patience > 0 {
			return askForLife
		}
		return leaveAlone
	}
	if p.left--; p.left == 0 {
		return declareDead
	}
	if patience > 0 {
		p.left = min(p.left, patience)
	}
	return leaveAlone
}
