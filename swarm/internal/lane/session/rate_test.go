package session

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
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
		rate, queueing := overload(newModel(t, 1, w).turnOn())
		t.Logf("loss %.2f: %v, queue %v", loss, rate, queueing)
		if rate < scale(w.rate, 0.75) || rate > w.rate || queueing > 20*time.Millisecond {
			t.Errorf("loss %.2f: the lane does not fit the link", loss)
		}
	}
}

func TestLossWithoutDelayAtAPolicerLowersTheRate(t *testing.T) {
	w := broadband(0)
	w.rate, w.policed = 2*streams.Mbps, true
	rate, _ := overload(newModel(t, 1, w).turnOn())
	t.Log(rate)
	if rate > scale(w.rate, 1.4) || rate < scale(w.rate, 0.75) {
		t.Errorf("sent %v into a policer of %v", rate, w.rate)
	}
}

func TestCeilingBoundsRepairToo(t *testing.T) {
	m := newModel(t, 1, broadband(0.6)).turnOn()
	m.ends[0].SetCeiling(3 * streams.Mbps)
	if rate, _ := overload(m); rate > 3010*streams.Kbps || rate < 2800*streams.Kbps {
		t.Errorf("sent %v under a ceiling of 3 Mbit/s", rate)
	}
}

func TestCongestionNeverRaisesRateOrRepair(t *testing.T) {
	now := time.Unix(1e9, 0)
	var p path
	p.governor.ceiling = maxRate
	p.restart(now, 0.05)
	r := report{queueing: 80 * time.Millisecond}
	for range 100 {
		now, r.next, r.count = now.Add(nackInterval), r.next+20, r.count+10
		p.epoch.limited = true
		p.epoch.sentBytes += p.governor.allowed().BytesIn(nackInterval)
		p.epoch.sentPackets += 20
		if p.update(now, 130_000, &r) || p.governor.rate > startRate || p.conditions().loss > 0.05 {
			t.Fatalf("rate %v, repair for %.2f", p.governor.rate, p.conditions().loss)
		}
	}
	if p.governor.allowed() != minRate {
		t.Errorf("the rate ended at %v", p.governor.allowed())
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
