// Package crowd_test tries whole nodes in numbers that share an address or a relay,
// and on paths that shrink, in virtual time.
package crowd_test

import (
	"context"
	"os"
	"regexp"
	"runtime/debug"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/town"
)

func TestMain(m *testing.M) {
	debug.SetGCPercent(300)
	os.Exit(m.Run())
}

// configure logs the nodes whose names match TOWN_LOG.
func configure(rate streams.Bitrate, camera simlink.NAT) town.Config {
	c := town.Config{Seed: 1, Film: footage.HandHeld(), Server: town.HomeOn(simlink.Server), Camera: town.HomeOn(simlink.Fibre)}
	c.Film.Rate, c.Camera.NAT = rate, camera
	if names := os.Getenv("TOWN_LOG"); names != "" {
		c.Log = regexp.MustCompile(names)
	}
	return c
}

// onlyCircuits has the server carry circuits, and not help with the stream itself.
func onlyCircuits(t *testing.T, tn *town.Town) {
	if err := tn.Node(tn.Server).SetBlocked(tn.Node(tn.Camera).Host.ID(), true); err != nil {
		t.Error(err)
	}
}

// glance ends a viewing at its first picture.
type glance struct {
	stop context.CancelFunc
	seen bool
}

func (g *glance) WriteFrame(f streams.Frame) error {
	if f.Track == streams.VideoTrack {
		g.seen = true
		g.stop()
	}
	return nil
}

func (*glance) Configure([]streams.Frame) error { return nil }
func (*glance) Close() error                    { return nil }

// lookInTurn has viewers look at a camera behind a symmetric NAT, and stay running.
func lookInTurn(t *testing.T, viewers int, helped bool) {
	town.Play(t, configure(100*streams.Kbps, simlink.Symmetric), func(tn *town.Town) {
		if tn.Publish(); !helped {
			onlyCircuits(t, tn)
		}
		id, played, circuits := tn.Node(tn.Camera).Mesh.Status()[0].ID, 0, 0
		began, next := time.Now(), tn.AddViewer(town.HomeOn(simlink.Cable))
		for i := range viewers {
			n := tn.Node(next)
			next = tn.AddViewer(town.HomeOn(simlink.Cable))
			ctx, stop := context.WithTimeout(context.Background(), 20*time.Second)
			player := &glance{stop: stop}
			v, err := n.Viewing.Watch(ctx, viewing.Request{Stream: id.String()})
			if err == nil {
				err = v.Play(ctx, player)
			}
			if stop(); !player.seen {
				t.Errorf("viewer %d saw nothing: %v", i+1, err)
				break
			}
			played, circuits = played+1, max(circuits, tn.Node(tn.Server).Host.Relayed().Circuits)
			if played%50 == 0 {
				t.Logf("%d have played", played)
			}
		}
		took := time.Since(began)
		time.Sleep(30 * time.Second)
		left := tn.Node(tn.Server).Host.Relayed().Circuits
		t.Logf("%d of %d played in %v; the relay held %d circuits at most, and %d half a minute later", played, viewers, took, circuits, left)
		if left > 0 {
			t.Error("idle circuits are held")
		}
	})
}

func TestViewersInTurnLeaveNoCircuitsBehind(t *testing.T) { lookInTurn(t, 6, false) }

func TestAPathThatShrinksDoesNotPause(t *testing.T) {
	for name, nat := range map[string]simlink.NAT{"direct": simlink.Cone, "relayed": simlink.Symmetric} {
		t.Run(name, func(t *testing.T) {
			town.Play(t, configure(500*streams.Kbps, nat), func(tn *town.Town) {
				v := tn.AddViewer(town.HomeOn(simlink.Fibre))
				tn.Publish()
				onlyCircuits(t, tn)
				tn.Watch(v)
				time.Sleep(6 * time.Second)
				for _, m := range []*town.Member{v, tn.Camera} {
					line := m.Access()
					line.Up.MTU, line.Down.MTU = 1280, 1280
					m.SetAccess(line)
				}
				result := tn.Report(tn.Run(6 * time.Second)).Viewers[0]
				if t.Log(result); result.Gap > time.Second {
					t.Error("it paused")
				}
				if report := tn.Node(v).Host.Netcheck(context.Background()); report.Situation != "nat" {
					t.Errorf("netcheck: %v", report)
				}
			})
		})
	}
}
