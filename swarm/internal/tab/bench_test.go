//go:build bench

package tab_test

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

func TestBenchThousandTabs(t *testing.T) {
	for name, n := range map[string]network{"50ms-lossy": lossy, "150ms-lossy": far} {
		t.Run(name, func(t *testing.T) {
			const seed = 1
			r := trial.Run(newWorld(n, seed), trial.Scenario{
				Film: trial.Reference, Viewers: 1000, Seat: aThirdTake, Joining: 15 * time.Second, Settle: 15 * time.Second, Measure: 6 * time.Second,
			}, seed)
			onTime, share := r.Delay.Within(2*time.Second), float64(r.Traffic.Publisher)/float64(r.Traffic.All)
			t.Logf("%.2f%% of frames within 2 s; the gateway sends %.1f%% of the bytes; %v", 100*onTime, 100*share, r)
			if onTime < 0.99 || share > 0.05 {
				t.Error("want at least 99% and at most 5%")
			}
		})
	}
}
