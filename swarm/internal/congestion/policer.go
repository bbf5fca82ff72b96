package congestion

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// A test starts when loss has been suspectLoss above the radio's for
	// suspectPackets. It lasts for testPackets, among which chance rarely lowers
	// the loss by testRelief.
	suspectLoss, suspectPackets = 0.25, 300
	testPackets, testRelief     = 60, 0.16

	// maxRadioLoss keeps a mistaken test from excusing any loss at all.
	maxRadioLoss = 0.6
)

// policer finds congestion that shows no delay, as at a policer or a very short
// queue. It stands in for GCC's loss-based control, which would take a poor
// radio for one. For a moment it sends no faster than packets arrived: that ends
// a bottleneck's loss, and leaves the radio's as it was.
type policer struct {
	radio float64 // loss that a lower rate did not cure

	// before is the loss since the packet marked from.
	before tally
	from   Mark

	// testing is when the test began, at the rate of arrived, or zero.
	testing time.Time
	arrived streams.Bitrate
	during  tally
}

// inDoubt says that there is loss that has not been shown to be the radio's.
func (p *policer) inDoubt() bool { return p.before.share() > p.radio+suspectLoss }

func (p *policer) limit(rate streams.Bitrate) streams.Bitrate {
	if p.testing.IsZero() {
		return rate
	}
	return min(rate, p.arrived)
}

// step returns the bottleneck's rate when a test ends that has found one.
func (p *policer) step(f Feedback) (rate streams.Bitrate, policed bool) {
	more := tallyOf(f)
	switch {
	case f.Queue > QueueLimit || p.from.At.IsZero():
		*p = policer{radio: p.radio, from: f.Mark} // a queue explains the loss
	case p.testing.IsZero():
		p.watch(f, more)
	case f.At.After(p.testing):
		if p.during.add(more); p.during.sent >= testPackets {
			return p.conclude(f)
		}
	}
	return 0, false
}

func (p *policer) watch(f Feedback, more tally) {
	switch p.before.add(more); {
	case p.before.sent < suspectPackets:
	case p.inDoubt():
		p.testing = f.At.Add(f.RTT + 2*feedbackTime) // earlier packets left at the old rate
		p.arrived = scale(streams.RateOf(int(f.path-p.from.path), f.At.Sub(p.from.At)), 1-p.before.share())
	default:
		// Forget slowly, so that chance does not bring test after test.
		*p = policer{radio: min(p.radio, 0.9*p.radio+0.1*p.before.share()), from: f.Mark}
	}
}

func (p *policer) conclude(f Feedback) (rate streams.Bitrate, policed bool) {
	radio := p.before.share()
	if policed = p.during.share() < radio-testRelief; policed {
		radio = p.during.share()
		rate = scale(p.arrived, 1/(1-radio))
	}
	*p = policer{radio: min(radio, maxRadioLoss), from: f.Mark}
	return rate, policed
}
