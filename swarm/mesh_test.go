package swarm_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// small keeps tests on real hosts quick.
var small = trial.Film{Rate: 400 * streams.Kbps, FrameTime: time.Second / 15, KeyframeSize: 8000, KeyframeEvery: 15}

func TestViewersLoseNoFrameWhenARelayGoes(t *testing.T) {
	mishaps := map[string]func(trial.Viewer){"killed": trial.Viewer.Kill, "leaves": trial.Viewer.Leave}
	for name, mishap := range mishaps {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := trial.Run(hosts.New(t, 1), trial.Scenario{
					Film: small, Viewers: 8, Joining: time.Second, Settle: 4 * time.Second, Measure: 4 * time.Second, Mishap: mishap,
				}, 1)
				if r.Delay.Count() == 0 || r.Lost() > 0 || r.Gap > 600*time.Millisecond || r.Copies() > 3 {
					t.Error(r)
				}
			})
		})
	}
}
