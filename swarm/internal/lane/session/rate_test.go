package session

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
)

// overload offers 4 Mbit/s, and returns the rate sent and the mean queue once settled.
func overload(m *model) (streams.Bitrate, time.Duration) {
	const span, samples = 10 * time.Second, 100
	m.stream(5*time.Second, 4*streams.Mbps)
	before, queueing := m.wires[0].sent, time.Duration(0)
	for range samples {
		m.stream(span/samples, 40*streams.Mbps)
		queueing += m.wires[0].queueing(m.now) / samples
	}
	return streams.RateOf(m.wires[0].sent-before, span), queueing
}

func TestRateSettlesBelowTheBottleneck(t *testing.T) {
	for _, loss := range []float64{0.05, 0.2, 0.6} {
		w := broadband(loss)
		w.rate = 2 * streams.Mbps
		rate, queueing := overload(newModel(t, 1, w))
		t.Logf("loss %.2f: %v, queue %v", loss, rate, queueing)
		if rate < w.rate*3/4 || rate > w.rate || queueing > congestion.QueueLimit {
			t.Errorf("loss %.2f: the lane does not fit the link", loss)
		}
	}
}

func TestLossWithoutDelayAtAPolicerLowersTheRate(t *testing.T) {
	w := broadband(0)
	w.rate, w.policed = 2*streams.Mbps, true
	rate, _ := overload(newModel(t, 1, w))
	t.Log(rate)
	if rate > w.rate*7/5 || rate < w.rate*3/4 {
		t.Errorf("sent %v into a policer of %v", rate, w.rate)
	}
}

func TestAnOutageChangesNeitherRateNorRepair(t *testing.T) {
	m := newModel(t, 1, broadband(0))
	m.stream(2*time.Second, 4*streams.Mbps)
	m.setLoss(1)
	m.stream(time.Second, 4*streams.Mbps)
	m.setLoss(0)
	m.stream(time.Second, 4*streams.Mbps)
	if p := &m.ends[0].path; p.Rate() < 8*streams.Mbps || p.RadioLoss() > 0.01 {
		t.Errorf("after the outage the rate is %v, with repair for a loss of %.2f", p.Rate(), p.RadioLoss())
	}
}

func TestShardsFor(t *testing.T) {
	for _, c := range []struct {
		need       int
		loss, miss float64
		want       int
	}{{4, 0, 0.01, 4}, {4, 0.05, 0.3, 4}, {4, 0.2, 0.3, 5}, {4, 0.6, 0.3, 11}, {1, 0.6, 0.1, 5}, {1, 1, 0.1, 11}} {
		if got := shardsFor(c.need, c.loss, c.miss); got != c.want {
			t.Errorf("%+v: got %d", c, got)
		}
	}
}
