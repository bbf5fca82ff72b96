//go:build bench

package tabs

import (
	"os"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// A gateway with default flags feeds two nodes, and eight players come one by one. Four fit in 13 Mbit/s.
func TestBenchAFullUplinkAdmitsNoMore(t *testing.T) {
	t.Run("thin", func(t *testing.T) { figure(t, "players admitted", admitPlayers(t, 13*streams.Mbps), 4, 6) })
	t.Run("ample", func(t *testing.T) { figure(t, "players admitted", admitPlayers(t, 30*streams.Mbps), 8, 8) })
}

func admitPlayers(t *testing.T, uplink streams.Bitrate) (admitted int) {
	const roundTrip = 50 * time.Millisecond
	clip, _ := referenceClip(t)
	l := newLab(t, clip)
	must(l.site.AddLine(line(uplink, 100*streams.Mbps, roundTrip, 0)))
	addHost := func() proc.Host {
		site, host := l.addHost(natlab.Public)
		must(site.AddLine(line(10*streams.Mbps, 100*streams.Mbps, roundTrip, 0)))
		return host
	}
	for range 2 {
		addHost().Start(t, append(natlab.Flags(), "--join", l.gateway.Addr())...).Command("watch", l.stream.ID, "-o", "-")
	}
	players := addHost()
	url := strings.Replace(l.link(), "/watch/", "/stream/", 1) + ".ts"
	for range 8 {
		player := players.Exec(t, "ffmpeg", "-v", "error", "-i", url, "-c", "copy", "-f", "null", os.DevNull)
		if time.Sleep(4 * time.Second); !player.Exited() {
			admitted++
		} else if !strings.Contains(player.Stderr(), "5XX") {
			t.Fatal(player.Stderr())
		}
	}
	return admitted
}
