//go:build bench

package simlink

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// TestCost is a load to profile: 150 hosts that each send and receive 2 Mbit/s.
func TestCost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const hosts, seconds, frameRate = 150, 5, 30
		n := New(t, 1)
		from := n.AddHost(Home(6 * streams.Mbps))
		start := make(chan struct{})
		for range hosts {
			to := n.AddHost(Home(6 * streams.Mbps))
			s, _ := open(t, from, to)
			from = to
			go func() {
				<-start
				frame := make([]byte, (2 * streams.Mbps).BytesIn(time.Second/frameRate))
				for range seconds * frameRate {
					_, _ = s.Write(frame)
					time.Sleep(time.Second / frameRate)
				}
			}()
		}
		close(start)
		time.Sleep((seconds + 2) * time.Second)
		near(t, "IP bytes per media byte", float64(n.Traffic().Sent)/float64(hosts*(2*streams.Mbps).BytesIn(seconds*time.Second)), 1.1, 0.05)
	})
}
