//go:build bench

package lane

import (
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

// contest is a home's downlink, which a 2 Mbit/s stream and a download share.
type contest struct {
	name string
	rate streams.Bitrate
	// The radio's loss before the download starts, and from then on.
	before, during float64
}

func TestDownloadKeepsItsShare(t *testing.T) {
	row := newTable(t, "A QUIC download beside a 2 Mbit/s stream (target: with the lane on it keeps 80%)",
		"link\tradio loss\tdownload, lane on\toff\tkept\tstream, lane on\toff")
	for _, c := range []contest{
		{"none", 3 * streams.Mbps, 0, 0},
		{"5%, then none", 3 * streams.Mbps, 0.05, 0},
		{"1%", 3 * streams.Mbps, 0.01, 0.01},
		{"2%", 3 * streams.Mbps, 0.02, 0.02},
		{"5%", 3 * streams.Mbps, 0.05, 0.05},
		{"5%", 1500 * streams.Kbps, 0.05, 0.05},
		{"20%", 1500 * streams.Kbps, 0.2, 0.2},
	} {
		download, stream := map[bool]streams.Bitrate{}, map[bool]streams.Bitrate{}
		for _, withLane := range []bool{true, false} {
			for seed := range uint64(seeds) {
				synctest.Test(t, func(t *testing.T) {
					d, s := c.run(t, seed, withLane)
					download[withLane] += d / seeds
					stream[withLane] += s / seeds
				})
			}
		}
		kept := float64(download[true]) / float64(download[false])
		row("%v\t%s\t%v\t%v\t%.0f%%\t%v\t%v", c.rate, c.name, download[true], download[false], 100*kept, stream[true], stream[false])
		if kept < 0.8 {
			t.Errorf("%v, %s: the target is missed", c.rate, c.name)
		}
	}
}

// run returns the download's goodput, and the IP rate that reached the viewer.
func (c contest) run(t *testing.T, seed uint64, withLane bool) (download, stream streams.Bitrate) {
	const length = 40 * time.Second
	n, line := simlink.New(t, seed), simlink.Home(6*streams.Mbps)
	line.Down.Rate = c.rate
	home := n.AddSite(line)
	watcher, downloader, server := home.AddHost(), home.AddHost(), n.AddHost(simlink.Home(100*streams.Mbps))
	publish(t, n.AddHost(simlink.Home(10*streams.Mbps)), reference, withLane).watch(watcher, time.Second)

	var received atomic.Int64
	downloader.SetStreamHandler("/download", func(s network.Stream) {
		for buf := make([]byte, 16<<10); ; {
			size, err := s.Read(buf)
			if received.Add(int64(size)); err != nil {
				return
			}
		}
	})
	must(t, server.Connect(t.Context(), downloader.Info()))
	s, err := server.NewStream(t.Context(), downloader.ID(), "/download")
	must(t, err)

	time.Sleep(2 * time.Second)
	home.SetAccess(line.WithLoss(c.before, 0))
	time.Sleep(8 * time.Second)
	home.SetAccess(line.WithLoss(c.during, 0))
	go func() {
		for block := make([]byte, 16<<10); err == nil; {
			_, err = s.Write(block)
		}
	}()
	before := watcher.Traffic().Received
	time.Sleep(length)
	return streams.RateOf(int(received.Load()), length), streams.RateOf(int(watcher.Traffic().Received-before), length)
}
