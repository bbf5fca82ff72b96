package simlink

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

func newQueue(l Link) *queue { return &queue{Link: l, random: rand.New(rand.NewPCG(1, 2))} }

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance*want {
		t.Errorf("%s is %.4g, want %.4g", what, got, want)
	}
}

func TestQueueDelaysThenDrops(t *testing.T) {
	q := newQueue(Link{Rate: 12 * streams.Mbps, Delay: 5 * time.Millisecond}) // a packet per ms
	for i := range 150 {
		at, ok := q.carry(0, mtu)
		if want := time.Duration(i+6) * time.Millisecond; ok != (i <= 100) || ok && at != want {
			t.Fatalf("packet %d: carried %v at %v", i, ok, at)
		}
	}
	if at, ok := q.carry(time.Second, mtu); !ok || at != 1006*time.Millisecond {
		t.Errorf("after draining: carried %v at %v", ok, at)
	}
}

func TestLossHasItsShareAndRunLength(t *testing.T) {
	for _, c := range []struct{ loss, burst, run float64 }{{0.05, 0, 1 / 0.95}, {0.6, 0, 2.5}, {0.05, 4, 4}, {0.2, 8, 8}} {
		q := newQueue(Link{Loss: c.loss, Burst: c.burst})
		const packets = 200_000
		lost, runs, last := 0.0, 0.0, true
		for range packets {
			_, ok := q.carry(0, 100)
			if !ok {
				lost++
			}
			if !ok && last {
				runs++
			}
			last = ok
		}
		near(t, "loss", lost/packets, c.loss, 0.06)
		near(t, "run length", lost/runs, c.run, 0.06)
	}
}

func TestCrossTrafficTakesItsShare(t *testing.T) {
	q := newQueue(Link{Rate: 12 * streams.Mbps, Cross: 12 * streams.Mbps})
	for now := time.Duration(0); now < time.Minute; now += time.Duration(500+q.random.IntN(1000)) * time.Microsecond {
		q.carry(now, mtu)
	}
	near(t, "share carried", float64(q.carried)/float64(q.offered), 0.5, 0.1)
}
