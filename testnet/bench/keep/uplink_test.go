//go:build bench

package keep_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// watchLive plays a live stream to its end. It returns the longest wait between
// two pictures, and the length of the video that was skipped.
func watchLive(ctx context.Context, n *cluster.Node, live *cluster.Live) (frozen, skipped time.Duration, err error) {
	feed, err := n.Mesh.Watch(ctx, live.ID, swarm.Want{Top: streams.Full, Priority: 1, Delay: time.Second})
	if err != nil {
		return 0, 0, err
	}
	player := playback.NewPlayer(feed, playback.Config{Report: feed.ReportSlack})
	defer player.Close()
	var shown time.Time
	var reached time.Duration
	for {
		frame, err := player.Next(ctx)
		if err != nil {
			return frozen, skipped + live.End.Length - reached, nil
		}
		if frame.Track != streams.VideoTrack {
			continue
		}
		if !shown.IsZero() {
			frozen, skipped = max(frozen, time.Since(shown)), skipped+(frame.DTS-reached).Round(footage.FrameTime)-footage.FrameTime
		}
		shown, reached = time.Now(), frame.DTS
	}
}

func TestViaKeeper(t *testing.T) {
	fmt.Println("A camera sends 40 s through the nearest of three keepers to 20 viewers; at about 20 s that keeper is killed")
	eachSeed(t, func(t *testing.T, seed uint64) {
		const length = 40 * time.Second
		c := cluster.New(t, seed)
		var keepers, nodes []*cluster.Node
		for i := range 3 {
			at := streams.Place{Lat: cluster.Harbour.Lat + float64(i), Lon: cluster.Harbour.Lon}
			keepers = append(keepers, c.Add(cluster.Options{Uplink: 10 * streams.Mbps, Quota: 1 << 30, Place: &at}))
		}
		for range viewers {
			nodes = append(nodes, c.Add(cluster.Options{}))
		}
		phone := c.Add(cluster.Options{})
		time.Sleep(5 * time.Second)
		before := phone.Host.Traffic().Sent
		live := phone.GoLive(footage.NewCamera(rate, length), keep.RecordOptions{Copies: 2, ViaKeeper: true})
		time.Sleep(2 * time.Second)

		var watching sync.WaitGroup
		frozen, skipped, failures := make([]time.Duration, viewers), make([]time.Duration, viewers), make([]error, viewers)
		for i, n := range nodes {
			watching.Go(func() { frozen[i], skipped[i], failures[i] = watchLive(t.Context(), n, live) })
			time.Sleep(250 * time.Millisecond)
		}
		time.Sleep(time.Until(live.Start.Add(length/2 + time.Duration(seed)*700*time.Millisecond)))
		if live.Recorder.Root() != keepers[0].Host.ID() {
			t.Fatal("the nearest keeper is not the root")
		}
		keepers[0].Kill()
		watching.Wait()
		for _, err := range failures {
			cluster.Must(t, err)
		}
		<-live.Over
		cluster.Eventually(t, "both other keepers have it all", func() bool {
			return keepers[1].Holding(live.ID).Whole() && keepers[2].Holding(live.ID).Whole()
		})

		copies := float64(phone.Host.Traffic().Sent-before) / float64(rate.BytesIn(length))
		worst := func(all []time.Duration) time.Duration { return slices.Max(all).Round(10 * time.Millisecond) }
		report(t, "copies sent by the camera, until two keepers have all", fmt.Sprintf("%.3f", copies), "<= 1.25", copies <= 1.25)
		report(t, "longest frozen picture of any viewer", worst(frozen).String(), "<= 3 s", worst(frozen) <= 3*time.Second)
		report(t, "most video skipped by any viewer", worst(skipped).String(), "<= 3 s", worst(skipped) <= 3*time.Second)
	})
}
