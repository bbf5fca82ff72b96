package tab_test

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// copies lets time pass, and returns how many copies of the stream the gateway sends meanwhile.
func (a *audience) copies(d time.Duration) float64 {
	before := a.traffic.Publisher
	a.runFor(d)
	return float64(a.traffic.Publisher-before) / float64(trial.Reference.Rate.BytesIn(d))
}

// Tabs that share a computer all read their channels late at once, which looks like a full uplink.
func TestBusyChildrenAreNotAFullUplink(t *testing.T) {
	a := newAudience(clean, false, usual, usual, usual, usual)
	for _, b := range a.browsers {
		b.pageLag = 100 * time.Millisecond
	}
	a.runFor(10 * time.Second)
	if copies := a.copies(5 * time.Second); copies > 2.5 {
		t.Errorf("the gateway sends %.1f copies", copies)
	}
}

func TestATabGivesWayOnAFullUplinkAndComesBack(t *testing.T) {
	a := newAudience(clean, false, usual, func(b *browser) { b.choice.Sharing = tab.Take })
	relay := a.busiest(t)
	relay.uplink.rate = 1200 * streams.Kbps
	a.runFor(10 * time.Second)
	if queue := relay.uplink.idleAt - a.now; queue > 100*time.Millisecond {
		t.Errorf("the home's uplink has a queue of %v", queue)
	}
	relay.uplink.rate = home.Uplink
	a.runFor(45 * time.Second)
	if copies := a.copies(2 * time.Second); copies > 1.3 {
		t.Errorf("the uplink is free again, and the gateway sends %.1f copies", copies)
	}
}

// One data channel carries a third of the stream here.
func TestAFarPairWidensAheadOfItsLoad(t *testing.T) {
	const seed = 1
	r := trial.Run(newWorld(far, seed), trial.Scenario{
		Film: trial.Reference, Viewers: 2, Joining: time.Second, Settle: 2 * time.Second, Measure: 20 * time.Second,
		Seat: aThirdTake,
		Then: []trial.Phase{{Measure: 4 * time.Second}},
	}, seed)
	if r.Delay.Quantile(0.99) > 700*time.Millisecond || r.Then[0].Copies() > 1.3 {
		t.Errorf("while it widens: %v; then: %v", r, r.Then[0])
	}
}

func TestACrowdThatJoinsAtOnceBuildsShallowTrees(t *testing.T) {
	const seed = 1
	r := trial.Run(newWorld(far, seed), trial.Scenario{
		Film: trial.Reference, Viewers: 60, Seat: aThirdTake, Joining: time.Second, Settle: 8 * time.Second, Measure: 3 * time.Second,
	}, seed)
	if r.Continuity() < 0.999 {
		t.Error(r)
	}
}

func TestTheGatewayBoundsSinglePulls(t *testing.T) {
	alone := func(b *browser) { b.choice.Sharing = tab.Alone }
	a := newAudience(clean, false, alone, alone)
	greedy, stream := a.browsers[0], mesh.KeyOf(a.camera.Author.Descriptor().ID)
	greedy.Freeze() // or it would expel the gateway for sending what it has
	a.browsers[1].deliver = func(e streams.Event) {
		if e.Piece != nil {
			pull := mesh.Pull{Pieces: []mesh.PieceID{{Layer: e.Piece.Layer, Seq: e.Piece.Seq}}}
			ask := func() {
				greedy.Send(tab.Gateway, mesh.Message{Stream: stream, Sent: mesh.StampOf(a.clock()), Body: pull})
			}
			ask()
			a.at(a.now+20*time.Millisecond, ask)
		}
	}
	a.runFor(5 * time.Second)
	if copies := a.copies(4 * time.Second); copies < 2.5 || copies > 3 {
		t.Errorf("the gateway sends %.1f copies; want one for each tab, half for pulls, and headers", copies)
	}
}
