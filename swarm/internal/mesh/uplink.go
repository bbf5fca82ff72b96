package mesh

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// packetPayload and packetOverhead describe a QUIC packet with its IP header.
	packetPayload, packetOverhead = 1200, 60
	// pacedShare, in percent, leaves room for what the mesh does not see, such
	// as handshakes and the DHT.
	pacedShare = 97
	// pacingBurst makes up for a timer that fires late.
	pacingBurst = 8 * time.Millisecond

	// leeway is how long a fresh piece may wait for more pressing ones.
	leeway = 100 * time.Millisecond
	// borrowed is how far a stalled child may set back those with plenty buffered.
	borrowed = 500 * time.Millisecond
	// lagNews is the change in lag that children are told of at once.
	lagNews = 120 * time.Millisecond
	// favourShare is the most of the upload, in percent, that one peer gets out
	// of turn over time, however urgent it claims to be.
	favourShare = 10
)

// uplink paces all that a node sends, so that the queue forms here, where it
// can be put in order, and not in the router.
type uplink struct {
	rate streams.Bitrate
	// estimator is nil when the user has set the rate.
	estimator *estimator
	tokens    bucket
	// waiting lists the links with parcels; resume is when the next may go.
	waiting []*link
	resume  Time
	// wait is how long a parcel queued now would wait, smoothed to see past a
	// keyframe's burst. toldWait is what children were last told of it.
	wait, toldWait time.Duration
	// clearAt is when the queue was last short.
	clearAt Time
}

// SetUpload changes the ceiling on what the node sends. Negative estimates it.
func (n *Node) SetUpload(rate streams.Bitrate) {
	u := &n.uplink
	switch {
	case rate >= 0:
		u.rate, u.estimator = rate, nil
	case u.estimator == nil:
		u.rate, u.estimator = firstEstimate, &estimator{}
	}
	u.resume = Never
}

// Upload is the present ceiling, set or estimated.
func (n *Node) Upload() streams.Bitrate { return n.uplink.rate }

// Charge counts IP bytes that the driver sent to a peer on its own account.
func (n *Node) Charge(peer PeerID, bytes int) {
	if l := n.linkOf[peer]; l != nil && n.uplink.meters(l) && n.uplink.rate > 0 {
		n.uplink.tokens.spend(bytes)
	}
}

// meters reports whether a link counts against the rate. A rate that the user
// set bounds everything; an estimate is only of the way out of the home.
func (u *uplink) meters(l *link) bool { return u.estimator == nil || !l.local() }

func (u *uplink) share(percent int) streams.Bitrate { return u.rate * streams.Bitrate(percent) / 100 }

func bytesPerSecond(r streams.Bitrate) float64 { return float64(r) / 8 }

func packets(size int) int { return (size + packetPayload - 1) / packetPayload }

func (u *uplink) charge(l *link, size int) {
	if u.meters(l) && u.rate > 0 {
		size += packets(size) * packetOverhead
		u.tokens.spend(size)
		if u.estimator != nil {
			u.estimator.sent += size
		}
	}
}

// acknowledge charges for what the transport sends in return for a message.
func (u *uplink) acknowledge(l *link, size int) {
	if u.meters(l) && u.rate > 0 {
		u.tokens.spend((packets(size) + 1) / 2 * packetOverhead)
	}
}

func (n *Node) enqueue(l *link, p parcel) {
	if len(l.queue) == 0 && !slices.Contains(n.uplink.waiting, l) {
		n.uplink.waiting = append(n.uplink.waiting, l)
	}
	l.queue.push(p)
}

// measureWait keeps the lag that we claim honest when the uplink is congested,
// so that children move at leisure and do not take us for a cheat.
func (n *Node) measureWait() {
	u := &n.uplink
	queued := 0
	for _, l := range u.waiting {
		if u.meters(l) && !l.busy() {
			for i := 0; i < len(l.queue) && l.queue[i].due <= n.now+leeway; i++ {
				queued += l.queue[i].size
			}
		}
	}
	if u.rate > 0 {
		u.wait += (u.rate.TimeFor(queued) - u.wait) / 8
	}
	if u.wait < overdue/2 {
		u.clearAt = n.now
	}
	if (u.wait - u.toldWait).Abs() > lagNews {
		u.toldWait = u.wait
		for _, s := range n.swarms {
			s.pathChanged()
		}
	}
}

// congested reports whether the queue is long enough to take on no joiner.
func (u *uplink) congested() bool { return u.wait > overdue }

// pump sends parcels for as long as the rate allows.
func (n *Node) pump() {
	u := &n.uplink
	u.resume = Never
	pace := bytesPerSecond(u.share(pacedShare))
	burst := pace * pacingBurst.Seconds()
	u.waiting = slices.DeleteFunc(u.waiting, func(l *link) bool { return !l.queue.expire(n.now) })
	for {
		paced := !u.tokens.allows(n.now, pace, burst) || pace == 0
		l, favoured, held := n.nextLink(paced)
		if l == nil {
			if held && pace > 0 {
				u.resume = u.tokens.readyAt(pace, burst)
			}
			u.estimator.notePacing(n.now, held)
			return
		}
		p := l.queue.pop(n.now)
		if !l.queue.expire(n.now) {
			at := slices.Index(u.waiting, l)
			u.waiting = slices.Delete(u.waiting, at, at+1)
		}
		if favoured {
			l.favour.spend(p.size)
		}
		u.charge(l, p.size)
		l.handed += p.size
		p.swarm.sentBytes += int64(p.size)
		n.emit(l, p.swarm.key, p.body, p.expires)
	}
}

// nextLink picks the peer to send to. favoured says that it goes out of turn,
// and held that some peer waits only for the rate.
func (n *Node) nextLink(paced bool) (best *link, favoured, held bool) {
	u := &n.uplink
	bestDue, firstDue := Never, Never
	for _, l := range u.waiting {
		switch {
		case l.busy():
		case paced && u.meters(l):
			held = true
		default:
			firstDue = min(firstDue, l.queue[0].due)
			if due := l.queue[0].due - n.headStart(l); due < bestDue {
				best, bestDue = l, due
			}
		}
	}
	return best, best != nil && best.queue[0].due > firstDue, held
}

// headStart is how far ahead of its turn a peer in need is served. One that is
// low uses up only the others' leeway, which is to say spare upload; one that
// has stalled may also hold them back.
func (n *Node) headStart(l *link) time.Duration {
	switch {
	case l.need == Content || !n.uses(Priority) || !n.mayFavour(l):
		return 0
	case l.need == Low:
		return leeway
	}
	return borrowed
}

func (n *Node) mayFavour(l *link) bool {
	perSecond := bytesPerSecond(n.uplink.share(favourShare))
	return l.favour.allows(n.now, perSecond, 4*perSecond)
}
