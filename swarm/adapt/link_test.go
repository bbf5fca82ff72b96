package adapt

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

func TestAJoinerIsLateOnlyByTheGroundThatItLoses(t *testing.T) {
	const demand = 2 * streams.Mbps
	// firstSevere plays a queue of half a second, and then each share of the demand for a tick.
	firstSevere := func(shares ...float64) time.Duration {
		l := link{last: epoch}
		for i, share := range shares {
			elapsed := time.Duration(i+1) * tick
			reading := Reading{Heard: true, Bytes: scale(demand, share).BytesIn(tick)}
			if elapsed <= 500*time.Millisecond {
				reading.Queue, reading.Late = 100*time.Millisecond, 400*time.Millisecond
			}
			if l.add(epoch.Add(elapsed), reading, demand); l.grade(demand, false, true) == severe {
				return elapsed
			}
		}
		return 0
	}
	if at := firstSevere(1, 1, 0.8, 0.8, 0.7, 0.4, 0.6, 0.7, 0.8, 0.7, 0.8, 0.9, 1, 1.1, 1.1, 1.2); at != 0 {
		t.Errorf("a parent's back-off on a link that fits was severe after %v", at)
	}
	if at := firstSevere(0.4, 0.4, 0.4, 0.4, 0.4, 0.3, 0.3, 0.3, 0.3, 0.3); at == 0 {
		t.Error("a link of under half the demand was not severe within a second")
	}
}

func TestABacklogThatNeverClearsIsCongestion(t *testing.T) {
	const demand = 2 * streams.Mbps
	l := link{last: epoch}
	for elapsed := tick; elapsed <= stuckAfter; elapsed += tick {
		if grade := l.grade(demand, false, false); grade != none {
			t.Fatalf("grade %d after only %v", grade, elapsed)
		}
		l.add(epoch.Add(elapsed), Reading{Heard: true, Bytes: scale(demand, 1.1).BytesIn(tick), Late: 700 * time.Millisecond}, demand)
	}
	if grade := l.grade(demand, false, false); grade != mild {
		t.Errorf("grade %d", grade)
	}
}
