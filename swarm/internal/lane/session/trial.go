package session

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// A trial starts when loss has been trialStep above what is known to be the
	// radio's for trialEvidence packets. It lasts for trialPackets, among which
	// chance rarely lowers the loss by trialRelief.
	trialStep     = 0.25
	trialEvidence = 300
	trialPackets  = 60
	trialRelief   = 0.16

	// maxCleared keeps a mistaken trial from excusing any loss at all.
	maxCleared = 0.6
)

// trial finds congestion that shows no delay, as at a policer or a very short
// queue, where repair would feed the loss that it answers. For a moment it sends
// no faster than packets arrived: that ends a bottleneck's loss, and leaves the
// radio's as it was.
type trial struct {
	cleared float64 // loss that a lower rate did not cure

	before tally
	bytes  int           // sent while before was counted
	length time.Duration // the time that took

	running bool
	// settling is set for the first epoch, whose reports are about earlier packets.
	settling bool
	during   tally
}

// inDoubt says that there is loss that has not been shown to be the radio's.
func (t *trial) inDoubt() bool { return t.before.share() > t.cleared+trialStep }

func (t *trial) arrivalRate() streams.Bitrate {
	return scale(streams.RateOf(t.bytes, t.length), 1-t.before.share())
}

func (t *trial) limit(rate streams.Bitrate) streams.Bitrate {
	if t.running {
		return min(rate, t.arrivalRate())
	}
	return rate
}

// step returns the bottleneck's rate when a trial ends that has found one.
func (t *trial) step(e *epoch) (rate streams.Bitrate, policed bool) {
	switch {
	case e.congested():
		*t = trial{cleared: t.cleared} // the queue explains it
	case !t.running:
		t.watch(e)
	case t.settling:
		t.settling = false
	default:
		if t.during.add(e.reported); t.during.sent >= trialPackets {
			return t.conclude()
		}
	}
	return 0, false
}

func (t *trial) watch(e *epoch) {
	t.before.add(e.reported)
	t.bytes += e.sentBytes
	t.length += e.length
	switch {
	case t.before.sent < trialEvidence:
	case t.inDoubt():
		t.running, t.settling = true, true
	default:
		// Forget slowly, so that chance does not bring trial after trial.
		*t = trial{cleared: min(t.cleared, 0.9*t.cleared+0.1*t.before.share())}
	}
}

func (t *trial) conclude() (rate streams.Bitrate, policed bool) {
	radio := t.before.share()
	if policed = t.during.share() < radio-trialRelief; policed {
		radio = t.during.share()
		rate = scale(t.arrivalRate(), 1/(1-radio))
	}
	*t = trial{cleared: min(radio, maxCleared)}
	return rate, policed
}
