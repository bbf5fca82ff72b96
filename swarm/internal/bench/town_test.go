//go:build bench

package bench

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
	"github.com/vantage-p2p/vantage/testnet/town"
)

var audience = flag.Int("audience", 10_000, "how many viewers BenchLargeTown has")

func seatAt(h town.Home) trial.Seat {
	up := h.Access.Up
	return trial.Seat{Uplink: up.Rate, Upload: -1, Top: streams.Full, Line: &trial.Line{
		X: h.At.X, Y: h.At.Y, Delay: up.Delay, Jitter: up.Jitter, Loss: up.Loss,
		NAT: h.NAT != simlink.Public, Symmetric: h.NAT == simlink.Symmetric,
	}}
}

// largeTown is the mixed town in the event simulator: the viewers arrive evenly
// over a minute, and then there are three rounds of churn.
func largeTown(viewers int, seed uint64) (*sim.World, trial.Scenario) {
	random := rand.New(rand.NewPCG(seed, 3))
	camera, server := seatAt(town.Scatter(town.HomeOn(simlink.Cable), random)), seatAt(town.Scatter(town.HomeOn(simlink.Server), random))
	w := sim.New(sim.Config{Seed: seed, Publisher: camera.Uplink})
	w.Root.Seat.Line, w.AddHelper(server.Uplink).Seat.Line = camera.Line, server.Line
	homes := town.MixedHomes(viewers, random)
	return w, trial.Scenario{
		Film: trial.Reference, Viewers: viewers, Joining: time.Minute,
		Seat: func(fraction float64) trial.Seat {
			return seatAt(town.Scatter(homes[int(fraction*float64(viewers))], random))
		},
		Then: []trial.Phase{{Measure: 3 * trial.ChurnEvery, Churn: churn}},
	}
}

func TestBenchLargeTown(t *testing.T) {
	const seeds, heapPerViewer = 5, 700_000
	testenv.UseHugePages(int64(*audience) * heapPerViewer)
	rows := newTable(t, fmt.Sprintf("The mixed town with %d viewers, in the event simulator; targets: 0.95 served, 0.01 of the bytes", *audience),
		"seed", "viewers with 99% within 2 s", "camera's and server's share", "under churn: delay p50", "p99", "within 1 s", "first frame p50", "p95", "control per viewer", "")
	for seed := uint64(1); seed <= seeds; seed++ {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			w, sc := largeTown(*audience, seed)
			logProgress(t, w)
			whole := trial.Run(w, sc, seed)
			r, sources := whole.Then[0], float64(w.Traffic().Publisher)/float64(w.Traffic().All)
			rows.judge(whole.Served >= 0.95 && sources < 0.01, seed, whole.Served, share(sources), r.Delay.Quantile(0.5), r.Delay.Quantile(0.99),
				share(r.Continuity()), r.Start.Quantile(0.5), r.Start.Quantile(0.95), r.ControlRate())
		})
	}
}

// logProgress reports every ten simulated seconds, since a run takes many minutes.
func logProgress(t *testing.T, w *sim.World) {
	const every = 10 * time.Second
	w.At(w.Now()+every, func() {
		sent := w.Traffic()
		t.Logf("at %v, the camera and the server have sent %d of %d MB", w.Now(), sent.Publisher/1e6, sent.All/1e6)
		logProgress(t, w)
	})
}
