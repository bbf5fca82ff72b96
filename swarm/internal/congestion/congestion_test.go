package congestion

import (
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	mbps = streams.Mbps
	wide = 1000 * mbps
)

func drawRate(t *rapid.T, leastKbps, mostKbps int) streams.Bitrate {
	return streams.Bitrate(rapid.IntRange(leastKbps, mostKbps).Draw(t, "kbit/s")) * streams.Kbps
}

func drawDistance(t *rapid.T) time.Duration {
	return time.Duration(rapid.IntRange(2, 120).Draw(t, "one way")) * ms
}

func TestAFullUplinkIsUsedAndItsQueueKeptShort(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		h := newHost(drawRate(t, 1000, 10_000))
		f := h.addFlow(wide, drawDistance(t))
		f.offered = 20 * mbps
		h.run(8 * time.Second)
		if rate, queue := h.measure(f); rate < h.line.rate*3/4 || queue > 2*QueueLimit {
			t.Fatalf("%v passed, behind a queue of %v", rate, queue)
		}
	})
}

func TestAnIdleUplinkIsMeasuredByProbes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		h := newHost(drawRate(t, 2000, 50_000))
		h.probe(h.addFlow(wide, drawDistance(t)), 3*time.Second)
		if e := h.estimate(); !e.Measured || e.Capacity < h.line.rate*2/3 || e.Capacity > h.line.rate {
			t.Fatalf("%+v", e)
		}
	})
}

func TestProbesCostLittleOnceTheUplinkIsKnown(t *testing.T) {
	h := newHost(10 * mbps)
	f := h.addFlow(wide, 20*ms)
	h.probe(f, 20*time.Second)
	h.probed = 0
	if h.probe(f, 2*time.Minute); h.probed == 0 || streams.RateOf(h.probed, 2*time.Minute) > 15*streams.Kbps {
		t.Errorf("probes took %d bytes in two minutes", h.probed)
	}
}

func TestAPoorViewerCostsTheOthersNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		h := newHost(10 * mbps)
		good, poor := h.addFlow(wide, drawDistance(t)), h.addFlow(drawRate(t, 300, 2000), drawDistance(t))
		good.offered, poor.offered = 3*mbps, 3*mbps
		h.run(3 * time.Second)
		if rate, _ := h.measure(good); rate < good.offered*9/10 || h.estimate().Limited {
			t.Fatalf("the good viewer got %v; %+v", rate, h.estimate())
		}
	})
}

func TestTheRateFollowsADipAndItsEnd(t *testing.T) {
	h := newHost(5 * mbps)
	f := h.addFlow(wide, 30*ms)
	f.offered = 3 * mbps
	h.run(3 * time.Second)
	h.line.rate = 1500 * streams.Kbps
	h.run(2 * time.Second)
	if rate, queue := h.measure(f); rate < h.line.rate*3/4 || queue > 2*QueueLimit || !h.estimate().Limited {
		t.Errorf("during the dip %v passed, behind a queue of %v; %+v", rate, queue, h.estimate())
	}
	h.line.rate = 5 * mbps
	h.run(3 * time.Second)
	if rate, _ := h.measure(f); rate < f.offered*9/10 {
		t.Errorf("after the dip %v passed", rate)
	}
}

func TestARadiosLossIsRepairedAndLowersNoRate(t *testing.T) {
	for _, loss := range []float64{0.05, 0.2, 0.6} {
		h := newHost(20 * mbps)
		f := h.addFlow(wide, 20*ms)
		f.offered, f.loss = 3*mbps, loss
		h.run(5 * time.Second)
		rate, _ := h.measure(f)
		if found := f.RadioLoss(); rate < scale(f.offered, 0.85*(1-loss)) || found < loss-0.12 || found > loss+0.12 {
			t.Errorf("at a loss of %.2f, %v passed, and the loss was put at %.2f", loss, rate, found)
		}
	}
}

func TestOverflowOfAShortQueueIsTakenNeitherForCapacityNorForARadio(t *testing.T) {
	h := newHost(30 * mbps)
	h.line.depth = 20 * ms
	for range 40 {
		h.addFlow(wide, 20*ms)
	}
	for _, f := range h.flows {
		f.offered = 2 * mbps
	}
	h.run(30 * time.Second)
	if e, loss := h.estimate(), h.flows[0].RadioLoss(); e.Capacity < 25*mbps || e.Capacity > 36*mbps || loss > 0.05 {
		t.Errorf("%+v, with repair for a loss of %.2f", e, loss)
	}
}

func TestDeliveryRateNeverExceedsTheBottleneck(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		line, now := bottleneck{rate: drawRate(t, 100, 100_000)}, time.Unix(1e9, 0)
		var h history
		for _, gap := range rapid.SliceOfN(rapid.IntRange(0, 5000), 1, 300).Draw(t, "gaps") {
			now = now.Add(time.Duration(gap) * time.Microsecond)
			if rate := h.delivered(time.Time{}, now, h.add(now, packetSize), line.pass(now).Sub(now)); rate > line.rate {
				t.Fatalf("%v through %v", rate, line.rate)
			}
		}
	})
}

func TestOneBurstOfLossDoesNotMakeARadioPoor(t *testing.T) {
	p, now := NewPath(nil, Datagrams), time.Unix(1e9, 0)
	report := func(lost int, queue time.Duration) {
		now = now.Add(feedbackTime)
		p.Update(now, Feedback{Mark: p.Sent(now, packetSize), Delay: queue, Queue: queue, RTT: 100 * ms, Packets: 1 + lost, Lost: lost})
	}
	report(0, 0)
	report(4, 0)
	for range 10 {
		report(0, QueueLimit/2)
	}
	if p.Rate() < startRate {
		t.Errorf("jitter lowered the rate to %v", p.Rate())
	}
}
