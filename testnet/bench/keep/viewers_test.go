//go:build bench

// Package keep_test measures keepers and the playing of recordings.
package keep_test

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	viewers = 20
	rate    = 2 * streams.Mbps
	seeds   = 3
)

// report prints a figure beside its target, and fails the test if it is missed.
func report(t *testing.T, what, figure, target string, met bool) {
	t.Helper()
	verdict := "met"
	if !met {
		verdict = "MISSED"
		t.Fail()
	}
	fmt.Printf("  %-58s %-22s target %-10s %s\n", what, figure, target, verdict)
}

func eachSeed(t *testing.T, run func(t *testing.T, seed uint64)) {
	for seed := range uint64(seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { run(t, seed) })
		})
	}
}

// keptRecording leaves a recording on one keeper with a 10 Mbit/s uplink.
func keptRecording(c *cluster.Cluster, length time.Duration) (streams.ID, *cluster.Node) {
	keeper := c.Add(cluster.Options{Uplink: 10 * streams.Mbps, Quota: 1 << 30})
	id := keeper.ImportFootage("film", footage.NewCamera(rate, length), 0).Descriptor.ID
	time.Sleep(2 * time.Second)
	return id, keeper
}

// watch plays a recording with no buffer of its own: the clock starts with the
// first picture, and any frame that is not whole when it is due is a stall.
func watch(ctx context.Context, n *cluster.Node, id streams.ID) (stalls int, err error) {
	feed, err := n.Play(ctx, id, keep.PlayOptions{Top: streams.Full})
	if err != nil {
		return 0, err
	}
	defer feed.Close()
	var start time.Time
	for {
		event, err := feed.Next(ctx)
		if err != nil || event.End != nil {
			return stalls, err
		}
		if p := event.Piece; p != nil && p.Index == p.Count-1 {
			if due := start.Add(p.Time); time.Now().After(due) {
				if !start.IsZero() {
					stalls++
				}
				start = time.Now().Add(-p.Time)
			}
			time.Sleep(time.Until(start.Add(p.Time)))
		}
	}
}

func TestViewersServeEachOther(t *testing.T) {
	fmt.Println("20 viewers start a 90 s recording over a minute; at 45, 60 and 75 s the two busiest of them are killed")
	eachSeed(t, func(t *testing.T, seed uint64) {
		c, random := cluster.New(t, seed), rand.New(rand.NewPCG(seed, 0))
		id, _ := keptRecording(c, 90*time.Second)
		var (
			nodes    []*cluster.Node
			watching sync.WaitGroup
			stalls   = make([]int, viewers)
			failures = make([]error, viewers)
		)
		for range viewers {
			nodes = append(nodes, c.Add(cluster.Options{}))
		}
		for i, n := range nodes {
			wait := time.Duration(random.Int64N(int64(time.Minute)))
			watching.Go(func() {
				time.Sleep(wait)
				stalls[i], failures[i] = watch(t.Context(), n, id)
			})
		}
		time.Sleep(30 * time.Second)
		alive := slices.Clone(nodes)
		for range 3 {
			alive = killBusiest(alive, 15*time.Second)
		}
		watching.Wait()

		var fromViewers, fromHolders, fallbacks int64
		stalled := 0
		for i, n := range nodes {
			stats := n.Stats()
			fromViewers, fromHolders, fallbacks = fromViewers+stats.FromViewers, fromHolders+stats.FromHolders, fallbacks+stats.Fallbacks
			if slices.Contains(alive, n) {
				cluster.Must(t, failures[i])
				stalled += stalls[i]
			}
		}
		share := float64(fromViewers) / float64(fromViewers+fromHolders)
		report(t, "bytes from other viewers", fmt.Sprintf("%.1f%%", 100*share), ">= 80%", share >= 0.8)
		report(t, "stalls", fmt.Sprintf("%d (%d fallbacks)", stalled, fallbacks), "0", stalled == 0)
	})
}

// killBusiest waits, and kills the two nodes that sent most in the last two seconds.
func killBusiest(nodes []*cluster.Node, after time.Duration) (alive []*cluster.Node) {
	time.Sleep(after - 2*time.Second)
	before := map[*cluster.Node]int64{}
	for _, n := range nodes {
		before[n] = n.Host.Traffic().Sent
	}
	time.Sleep(2 * time.Second)
	slices.SortFunc(nodes, func(a, b *cluster.Node) int {
		return int(b.Host.Traffic().Sent - before[b] - a.Host.Traffic().Sent + before[a])
	})
	for _, n := range nodes[:2] {
		n.Host.Freeze()
	}
	for _, n := range nodes[:2] {
		go n.Kill()
	}
	return nodes[2:]
}

func TestSeek(t *testing.T) {
	fmt.Println("From asking for a random time in a 3 min recording to having the keyframe before it, on 50 ms links")
	synctest.Test(t, func(t *testing.T) {
		c, random := cluster.New(t, 1), rand.New(rand.NewPCG(1, 0))
		const length = 3 * time.Minute
		id, _ := keptRecording(c, length)
		var nodes []*cluster.Node
		for range viewers {
			nodes = append(nodes, c.Add(cluster.Options{}))
		}
		var first, again []time.Duration
		for _, n := range nodes {
			for _, took := range []*[]time.Duration{&first, &again} {
				start := time.Now()
				feed, err := n.Play(t.Context(), id, keep.PlayOptions{From: time.Duration(random.Int64N(int64(length))), Top: streams.Full})
				cluster.Must(t, err)
				for pictured := false; !pictured; {
					event, err := feed.Next(t.Context())
					cluster.Must(t, err)
					pictured = event.Piece != nil && event.Piece.Layer == streams.Keyframes && event.Piece.Index == event.Piece.Count-1
				}
				*took = append(*took, time.Since(start))
				time.Sleep(2 * time.Second)
				feed.Close()
			}
		}
		for what, took := range map[string][]time.Duration{"a seek while playing": again, "a start, lookup included": first} {
			slices.Sort(took)
			median, worst := took[len(took)/2].Round(time.Millisecond), slices.Max(took).Round(time.Millisecond)
			report(t, what+": median, worst", fmt.Sprintf("%v, %v", median, worst), "<= 1 s", worst <= time.Second)
		}
	})
}
