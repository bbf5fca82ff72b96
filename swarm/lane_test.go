package swarm_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// runWithMishap watches with three viewers, and lets mishap strike the camera's host.
func runWithMishap(t *testing.T, length time.Duration, mishap func(*simlink.Host)) {
	synctest.Test(t, func(t *testing.T) {
		w := hosts.New(t, 1)
		var relay *hosts.Node
		r := trial.Run(w, trial.Scenario{
			Film: small, Viewers: 3, Joining: time.Second, Settle: 4 * time.Second, Measure: length,
			Mishap: func(v trial.Viewer) { relay = v.(*hosts.Node); mishap(w.Root.Host) },
		}, 1)
		if r.Delay.Count() == 0 || r.Lost() > 0 || r.Gap > time.Second {
			t.Error(r)
		}
		if got := relay.Mesh.Status()[0].Recovered; got.Lane == 0 {
			t.Errorf("the busiest relay recovered %+v", got)
		}
	})
}

func TestViewersLoseNoFrameWhenTheCamerasLinkTurnsLossy(t *testing.T) {
	runWithMishap(t, 10*time.Second, func(h *simlink.Host) { h.SetAccess(h.Access().WithLoss(0.4, 0)) })
}

func TestStreamOutlivesTheCamerasQUICConnections(t *testing.T) {
	runWithMishap(t, 50*time.Second, func(h *simlink.Host) {
		h.SetAccess(h.Access().WithLoss(0.2, 0))
		const quicFixedBit = 0x40
		time.AfterFunc(5*time.Second, func() {
			h.SetFilter(func(datagram []byte) bool { return datagram[0]&quicFixedBit == 0 })
		})
	})
}
