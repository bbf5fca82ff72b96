package p2p

import "time"

// tick is the watchdog's unit of time. It counts ticks instead of reading the
// clock, so that a pause of this process is not blamed on its peers.
const tick = 250 * time.Millisecond

const (
	// quietTicks of silence on a connection in use lead to a ping.
	quietTicks = 3
	// quicPatience is how long a ping may go without any packet in return.
	// TCP shows only the answer, which may queue behind video.
	quicPatience, tcpPatience = 6, 16
	// slowPeerPatience is for a peer that has proved to be slow and not dead. If
	// all who use an overloaded relay kept dialling it anew, it would never recover.
	slowPeerPatience = 40
	// smallPacketGrace is added while small packets still come.
	smallPacketGrace = 2
	// routineTicks pass between pings to a relay that is under no suspicion.
	routineTicks = 20
)

// liveness decides whether one connection is alive.
type liveness struct {
	quiet  int  // ticks since the last sign of life
	wanted bool // in use at or since the last sign of life
	left   int  // ticks until an open ping means death; 0 if none is open
}

// A reading is what happened on a connection during one tick.
type reading struct {
	heard, inUse bool
	// suspect is a reason to ask at once, and routine a reason to ask in peace.
	suspect, routine bool
	patience         int
}

type livenessAction int

const (
	leaveAlone livenessAction = iota
	sendPing
	declareDead
)

func (p *liveness) tick(r reading) livenessAction {
	if r.heard {
		*p = liveness{}
	} else {
		p.quiet++
	}
	p.wanted = p.wanted || r.inUse
	patience := 0
	switch {
	case r.suspect, p.wanted && p.quiet >= quietTicks:
		patience = r.patience
	case r.routine:
		patience = max(r.patience, routineTicks)
	}
	if p.left == 0 {
		if p.left = patience; patience > 0 {
			return sendPing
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

// packetCounts follows what a QUIC connection receives.
type packetCounts struct {
	packets, bytes uint64
	// sending is set from any data until a ping is answered.
	sending bool
}

// update reports whether packets came, and whether they were only small ones from a
// peer that was sending data. It may have finished, or be stalled by a smaller MTU.
func (c *packetCounts) update(packets, bytes uint64, answered bool) (heard, onlySmall bool) {
	const acknowledgement = 100 // bytes, at most
	heard, data := packets > c.packets, bytes-c.bytes >= (packets-c.packets)*acknowledgement+maxPacket
	*c = packetCounts{packets, bytes, data || c.sending && !answered}
	return heard, heard && c.sending && !data
}
