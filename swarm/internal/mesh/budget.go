package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
)

const (
	// packetPayload and packetOverhead describe a packet with its IP header.
	packetPayload, packetOverhead = 1180, 66
	// pacedShare of a ceiling, in percent, leaves room for what the budget does
	// not see, such as handshakes and the DHT.
	pacedShare = 97
	// pacingBurst lets a small frame go at once, and makes up for a timer that fires late.
	pacingBurst = 15 * time.Millisecond

	// serverUplink is assumed of a helper until it is measured.
	serverUplink = 50 * streams.Mbps
	// thinUplink is the least that is asked to relay. Below it, one piece holds up
	// the household's own packets for longer than a frame of sound lasts.
	thinUplink = 2 * streams.Mbps
	// firstCopyShare, in percent of a stream's rate, is the uplink that a root
	// needs for headers, repair and keyframes.
	firstCopyShare = 130
	// maxSound bounds what is sent of sound whatever the congestion. Parents can misstate its rate.
	maxSound = streams.Mbps
	// transferWait is how long live video can hold up other transfers before they get a turn.
	transferWait = 250 * time.Millisecond
)

// budget is the one allowance for all that a node sends.
type budget struct {
	// ceiling is the user's, or negative.
	ceiling  streams.Bitrate
	estimate congestion.Estimate
	// rate is what slots are planned with, and pace what bursts are sent at.
	// Both follow from the two fields above.
	rate, pace streams.Bitrate
	// reserved is the part of the ceiling that is promised to viewers outside the mesh.
	reserved streams.Bitrate
	// allocated is the rate when slots were last shared out for a change in it.
	allocated streams.Bitrate
	tokens    bucket
	// Until queuedUntil, children are told that a queue is ours and not theirs.
	queuedUntil Time
}

// SetUpload changes the ceiling on what the node sends. Negative is none.
func (n *Node) SetUpload(ceiling streams.Bitrate) {
	n.budget.ceiling = ceiling
	assumed := n.Demand().Assumed
	n.SetEstimate(congestion.Estimate{Capacity: assumed, Rate: assumed})
}

// SetEstimate says what the uplink is found to carry. It reports whether that
// has changed enough to share the slots out anew.
func (n *Node) SetEstimate(e congestion.Estimate) (changed bool) {
	b := &n.budget
	b.estimate, b.rate, b.pace = e, e.Capacity, e.Rate
	if b.ceiling >= 0 {
		b.rate, b.pace = min(b.rate, b.ceiling), min(b.pace, b.ceiling*pacedShare/100)
	}
	if e.Shared {
		for _, s := range n.swarms {
			if n.now >= b.queuedUntil {
				s.partners.updateAll()
			}
		}
		b.queuedUntil = n.now + stateEvery
	}
	if changed = 10*max(b.rate-b.allocated, b.allocated-b.rate) > b.allocated; changed {
		b.allocated = b.rate
		for _, s := range n.swarms {
			s.slots.outdated = true
			s.parents.updateWants()
		}
	}
	return changed
}

// Demand says what the estimate should go by.
func (n *Node) Demand() congestion.Demand {
	d := congestion.Demand{Assumed: congestion.UsualUplink, Trusted: n.budget.ceiling >= 0 || n.helps > 0}
	for _, s := range n.swarms {
		d.Assumed = max(d.Assumed, s.rates.upTo(s.quality.wanted)*5/2)
		d.CatchUp = max(d.CatchUp, s.rates.upTo(s.quality.wanted)*2)
		d.Least = max(d.Least, min(s.rates[streams.Audio]*firstCopyShare/100, maxSound))
		d.Claimed += s.slots.firstCopyRate(topLayer) * firstCopyShare / 100
	}
	if n.budget.ceiling >= 0 {
		d.Assumed = n.budget.ceiling
	} else if n.helps > 0 {
		d.Assumed = max(d.Assumed, serverUplink)
	}
	return d
}

// Upload is the present budget, and whether it is measured.
func (n *Node) Upload() (rate streams.Bitrate, measured bool) {
	return n.budget.rate, n.budget.estimate.Measured && n.budget.rate != n.budget.ceiling
}

// Charge counts IP bytes that the host has sent beside the mesh's messages.
func (n *Node) Charge(route Route, bytes int) { n.budget.charge(route, bytes) }

func (b *budget) charge(route Route, bytes int) {
	if b.meters(route) && b.rate > 0 {
		b.tokens.spend(bytes)
	}
}

// Reserve keeps so much of the ceiling from being offered to children.
func (n *Node) Reserve(rate streams.Bitrate) { n.budget.reserved = rate }

// PacesTransfers reports whether transfers other than live video need a [Node.Grant].
// With no video to make way for and no ceiling, their transport's own control will do.
func (n *Node) PacesTransfers(route Route) bool {
	b := &n.budget
	return b.meters(route) && b.rate > 0 && (b.ceiling >= 0 || len(n.swarms) > 0 && b.estimate.Measured)
}

// Overdrawn reports whether what has been charged is more than the budget will soon cover.
func (n *Node) Overdrawn(now Time) bool {
	perSecond, burst := n.budget.allowance()
	return perSecond > 0 && n.budget.tokens.readyAt(perSecond, burst)-now > transferWait
}

// Grant takes payload bytes from the budget for a transfer that has been waiting
// since a time. It returns zero, or else how long to wait before asking again.
func (n *Node) Grant(now, since Time, bytes int) time.Duration {
	b := &n.budget
	switch perSecond, burst := b.allowance(); {
	case perSecond == 0:
		return 0
	case !b.tokens.allows(now, perSecond, burst):
		return b.tokens.readyAt(perSecond, burst) - now
	case n.scheduler.resume != Never && now-since < transferWait:
		return pacingBurst
	}
	// Video goes in bursts. A transfer never lets up, so it must stay below the capacity.
	// That is only a lower bound, though, and viewers were promised the ceiling.
	steady := b.pace
	if b.estimate.Measured && b.reserved == 0 {
		steady = min(steady, b.estimate.Capacity*spareShare/100)
	}
	b.tokens.spend(int(float64(OnTheWire(bytes)) * float64(b.pace) / float64(steady)))
	return 0
}

// allowance is the token bucket's rate and depth, in bytes.
func (b *budget) allowance() (perSecond, burst float64) {
	perSecond = bytesPerSecond(b.pace)
	return perSecond, perSecond * pacingBurst.Seconds()
}

// meters reports whether a route counts against the budget. A ceiling bounds
// everything; an estimate is only of the way out of the home.
func (b *budget) meters(r Route) bool { return b.ceiling >= 0 || !r.Local() }

// thin reports whether the uplink is too slow to relay with, unless the user has offered it.
func (b *budget) thin() bool { return b.rate < thinUplink && b.ceiling < 0 }

// unreserved is what is left of the ceiling for children.
func (b *budget) unreserved() streams.Bitrate {
	if b.ceiling < 0 {
		return b.rate
	}
	return max(b.ceiling-b.reserved, 0)
}

func (b *budget) share(percent int) streams.Bitrate { return b.rate * streams.Bitrate(percent) / 100 }

func bytesPerSecond(r streams.Bitrate) float64 { return float64(r) / 8 }

func packets(size int) int { return (size + packetPayload - 1) / packetPayload }

// OnTheWire is the IP bytes that a payload takes.
func OnTheWire(size int) int { return size + packets(size)*packetOverhead }

// Acknowledgements is the IP bytes that QUIC or TCP send in return for a payload.
func Acknowledgements(size int) int { return (packets(size) + 1) / 2 * packetOverhead }
