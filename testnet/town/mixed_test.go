package town_test

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/town"
)

const (
	// Viewers arrive evenly over joinTime. Each watches as soon as its node has started.
	joinTime, settleTime = 10 * time.Second, 6 * time.Second
	// In each round of churn, churnPercent of the viewers die at once and as many join.
	churnEvery, churnPercent = 10 * time.Second, 5
	// plainUploadPerViewer keeps the baseline's server from being its bottleneck.
	plainUploadPerViewer = 20 * streams.Mbps
)

// mixedTown is a camera on cable, one --relay server, and viewers on all kinds of line.
type mixedTown struct {
	viewers     int
	steady      time.Duration
	churnRounds int
	// load is the most that the camera and the server may send, as a share of
	// what the plain server sends.
	load float64
	// reruns is how often a run that misses is played again. Keys and the order of
	// goroutines have no seed, and in a small town one tree's shape sets the delay.
	reruns int
}

type mixedOutcome struct {
	steady, churn town.Report
	firstFrames   town.Durations
}

// TestMixedTown has short phases, and 20 viewers unless TOWN_AUDIENCE gives a number.
func TestMixedTown(t *testing.T) {
	m := mixedTown{viewers: 20, steady: 10 * time.Second, churnRounds: 1, reruns: 2}
	fromEnv(t, "TOWN_AUDIENCE", &m.viewers, strconv.Atoi)
	// The benchmark allows ten copies of the stream at 50 viewers, and a tenth at 150.
	m.load = max(0.1, 10/float64(m.viewers))
	m.judge(t, configure(t, footage.HandHeld(), 1))
}

func (m mixedTown) judge(t *testing.T, c town.Config) {
	baseline := c
	baseline.Plain = true
	plain, nodes := m.play(t, baseline), m.play(t, c)
	for run := 0; !m.compare(t, nodes, plain); run++ {
		if run == m.reruns {
			t.Fatal("a target is missed")
		}
		nodes = m.play(t, c)
	}
}

// compare logs each figure, and reports whether all are met.
func (m mixedTown) compare(t *testing.T, nodes, plain mixedOutcome) bool {
	met := true
	delay, plainDelay := nodes.steady.Delay(0.5), plain.steady.Delay(0.5)
	slower := float64(delay) / float64(plainDelay)
	sent := nodes.steady.Camera.Sent + nodes.steady.Server.Sent
	load := float64(sent) / float64(plain.steady.Server.Sent)
	first, plainFirst := nodes.firstFrames, plain.firstFrames
	s := town.Seconds
	row := func(held bool, format string, figures ...any) {
		if line := fmt.Sprintf(format, figures...); held {
			t.Log("ok     " + line)
		} else {
			t.Log("MISSED " + line)
			met = false
		}
	}
	row(nodes.steady.Served() >= 0.98, "viewers served: %.1f%%, want 98%% (plain server %.1f%%)", 100*nodes.steady.Served(), 100*plain.steady.Served())
	row(nodes.churn.Served() >= 0.95, "under churn: %.1f%%, want 95%% (plain server %.1f%%)", 100*nodes.churn.Served(), 100*plain.churn.Served())
	row(slower <= 2, "median delay: %s, %.2f times the plain server's %s, want 2", s(delay), slower, s(plainDelay))
	row(load <= m.load, "camera and server send %v, %.1f%% of the plain server's %v, want %.0f%%", sent, 100*load, plain.steady.Server.Sent, 100*m.load)
	row(first.Quantile(0.5) <= 1500*time.Millisecond && first.Quantile(0.95) <= 3*time.Second,
		"first frame: median %s, p95 %s, want 1.5s and 3s (plain server %s and %s)",
		s(first.Quantile(0.5)), s(first.Quantile(0.95)), s(plainFirst.Quantile(0.5)), s(plainFirst.Quantile(0.95)))
	if !met || everyViewer() {
		t.Logf("steady:%s", details(nodes.steady))
		t.Logf("under churn:%s", details(nodes.churn))
	}
	return met
}

func (m mixedTown) play(t *testing.T, c town.Config) (o mixedOutcome) {
	random := rand.New(rand.NewPCG(c.Seed, 1))
	c.Server, c.Camera = town.Scatter(town.HomeOn(simlink.Server), random), town.Scatter(town.HomeOn(simlink.Cable), random)
	if c.Plain {
		c.Server.Access.Up.Rate = max(c.Server.Access.Up.Rate, streams.Bitrate(m.viewers)*plainUploadPerViewer)
	}
	town.Play(t, c, func(tn *town.Town) {
		time.Sleep(4 * time.Second)
		tn.Publish()
		time.Sleep(time.Second)
		for _, home := range town.MixedHomes(m.viewers, random) {
			tn.Watch(tn.AddViewer(home))
			time.Sleep(joinTime / time.Duration(m.viewers))
		}
		time.Sleep(settleTime)
		steady := tn.Run(m.steady)
		time.Sleep(town.Deadline) // so that no death costs the steady phase a frame
		o.churn = tn.Report(m.churn(tn, random))
		o.steady = tn.Report(steady)
		for _, viewer := range tn.Viewers {
			o.firstFrames = append(o.firstFrames, viewer.FirstFrame())
		}
	})
	return o
}

// churn replaces each viewer that dies by one with the same kind of line, elsewhere.
func (m mixedTown) churn(tn *town.Town, random *rand.Rand) town.Span {
	living, start := append([]*town.Member{}, tn.Viewers...), time.Now()
	deathsBy := func(round int) int { return (round*m.viewers*churnPercent + 50) / 100 }
	var last town.Span
	for round := range m.churnRounds {
		for _, i := range random.Perm(len(living))[:deathsBy(round+1)-deathsBy(round)] {
			tn.Kill(living[i])
			living[i] = tn.AddViewer(town.Scatter(living[i].Home, random))
			tn.Watch(living[i])
		}
		last = tn.Run(churnEvery)
	}
	return last.Since(start)
}
