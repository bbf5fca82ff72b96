package tab_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/tab"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

var home = trial.Seat{Uplink: 10 * streams.Mbps, Upload: -1, Top: streams.Full}

func atHome(float64) trial.Seat { return home }

// aThirdTake seats a third of the tabs where they cannot relay.
func aThirdTake(fraction float64) trial.Seat {
	seat := home
	if fraction < 1.0/3 {
		seat.Upload = 0
	}
	return seat
}

func TestFourTabsShareTheLoad(t *testing.T) {
	for name, c := range map[string]struct {
		network
		mishap func(trial.Viewer)
	}{"near, and one is closed": {clean, trial.Viewer.Leave}, "far, and one freezes": {far, trial.Viewer.Freeze}} {
		t.Run(name, func(t *testing.T) {
			const seed = 1
			r := trial.Run(newWorld(c.network, seed), trial.Scenario{
				Film: trial.Reference, Viewers: 4, Seat: atHome, Joining: 3 * time.Second, Settle: 10 * time.Second, Measure: 8 * time.Second,
				Then: []trial.Phase{{Measure: 6 * time.Second, Mishap: c.mishap}},
			}, seed)
			if r.Continuity() < 0.99 || r.Copies() > 2.8 {
				t.Errorf("in steady state: %v", r)
			}
			if after := r.Then[0]; after.Gap >= time.Second {
				t.Errorf("after the busiest tab's loss: %v", after)
			}
		})
	}
}

func TestACrowdFeedsItself(t *testing.T) {
	const seed = 2
	r := trial.Run(newWorld(lossy, seed), trial.Scenario{
		Film: trial.Reference, Viewers: 15, Seat: aThirdTake, Joining: 3 * time.Second, Settle: 10 * time.Second, Measure: 4 * time.Second,
	}, seed)
	if r.Delay.Within(2*time.Second) < 0.99 || r.Copies() > 6 {
		t.Error(r)
	}
}

// audience is a world whose tabs a test watches piece by piece.
type audience struct {
	*world
	// pieces counts what each tab's player has been given.
	pieces map[*browser]int
}

// newAudience opens a tab for each function, which may change it first, and lets them settle.
func newAudience(n network, encoded bool, changes ...func(*browser)) *audience {
	a := &audience{world: newWorld(n, 1), pieces: map[*browser]int{}}
	a.encoded = encoded
	a.Publish(trial.NewCamera(trial.Reference, 1))
	for _, change := range changes {
		a.runFor(time.Second)
		b := a.Add(home, trial.NewScreen(trial.Reference, streams.Full)).(*browser)
		b.deliver = func(e streams.Event) {
			if e.Piece != nil {
				a.pieces[b]++
			}
		}
		change(b)
		b.Watch()
	}
	a.runFor(10 * time.Second)
	return a
}

func usual(*browser) {}

// checkPlaying lets time pass, and fails unless the tabs get all that is filmed meanwhile.
func (a *audience) checkPlaying(t *testing.T, d time.Duration, meanwhile func(), tabs ...*browser) {
	t.Helper()
	filmed, before := a.filmed, map[*browser]int{}
	for _, b := range tabs {
		before[b] = a.pieces[b]
	}
	meanwhile()
	a.runFor(d)
	const inFlight = 16
	for i, b := range tabs {
		if got, want := a.pieces[b]-before[b], a.filmed-filmed; got < want-inFlight {
			t.Errorf("tab %d got %d pieces of %d: %+v", i, got, want, b.tab.Status())
		}
	}
}

func nothing() {}

func (a *audience) busiest(t *testing.T) *browser {
	t.Helper()
	busiest := a.browsers[0]
	for _, b := range a.browsers {
		if b.Children() > busiest.Children() {
			busiest = b
		}
	}
	if busiest.Children() == 0 {
		t.Fatal("no tab feeds another")
	}
	return busiest
}

func TestATabThatForgesIsDropped(t *testing.T) {
	a := newAudience(clean, true, usual, usual)
	forger, victim := a.busiest(t), a.browsers[0]
	if victim == forger {
		victim = a.browsers[1]
	}
	mark, forged := []byte("forged"), 0
	forger.tamper = func(m mesh.Message, frame []byte) {
		if _, ok := m.Body.(*streams.Piece); ok {
			copy(frame[len(frame)/2:], mark)
			forged++
		}
	}
	count := victim.deliver
	victim.deliver = func(e streams.Event) {
		if count(e); e.Piece != nil && bytes.Contains(e.Piece.Bytes(), mark) {
			t.Error("a forged piece reached the player")
		}
	}
	a.checkPlaying(t, 8*time.Second, nothing, victim)
	if forged != 1 || len(victim.ends) != 0 {
		t.Errorf("the victim took %d forged pieces, and has %d connections to the forger; want 1 and 0", forged, len(victim.ends))
	}
}

func TestSymmetricNATPlaysFromTheGateway(t *testing.T) {
	a := newAudience(clean, false, usual, usual, usual, usual, usual, func(b *browser) { b.symmetric = true })
	walled := a.browsers[5]
	a.checkPlaying(t, 20*time.Second, nothing, a.browsers...)
	if st := walled.tab.Status(); st.FromGateway != streams.Substreams || st.Relaying {
		t.Errorf("got %+v; want it fed by the gateway alone, and offering nothing", st)
	}
}

func TestSwitchedOffMakesNoConnection(t *testing.T) {
	a := newAudience(clean, false, usual, usual, func(b *browser) { b.choice.Sharing = tab.Alone })
	off, relay := a.browsers[2], a.busiest(t)
	made := relay.made
	a.checkPlaying(t, 6*time.Second, func() {
		relay.step(func(now mesh.Time) { relay.tab.SetSharing(now, tab.Alone) })
		if len(relay.ends) != 0 {
			t.Errorf("%d connections outlived the switch", len(relay.ends))
		}
	}, a.browsers...)
	if off.made != 0 || relay.made != made {
		t.Errorf("tabs that are switched off made %d and %d connections", off.made, relay.made-made)
	}
}

func TestMeteredTabTakesButGivesNothing(t *testing.T) {
	a := newAudience(clean, false, func(b *browser) { b.choice.Sharing = tab.Take }, usual, usual)
	a.checkPlaying(t, 4*time.Second, nothing, a.browsers...)
	if st := a.browsers[0].tab.Status(); st.SentBytes != 0 || st.Parents == 0 {
		t.Errorf("got %+v; want it fed by other tabs, and nothing sent", st)
	}
}

func TestATabThatFallsBehindStopsRelaying(t *testing.T) {
	a := newAudience(clean, false, usual, usual, usual)
	slow := a.busiest(t)
	a.checkPlaying(t, 8*time.Second, func() { slow.slow = 150 * time.Millisecond }, a.browsers...)
	if st := slow.tab.Status(); st.Relaying || st.Children != 0 {
		t.Errorf("short of CPU, it is still %+v", st)
	}
	slow.slow = 0
	if a.runFor(10 * time.Second); !slow.tab.Status().Relaying {
		t.Error("it does not relay again once it keeps up")
	}
}

func TestTabsSurviveTheGatewaysBriefLoss(t *testing.T) {
	t.Run("its sockets break", func(t *testing.T) {
		a := newAudience(clean, false, usual, usual, usual)
		a.checkPlaying(t, 4*time.Second, func() {
			a.stopGateway()
			a.offline = false
		}, a.browsers...)
	})
	t.Run("it starts anew", func(t *testing.T) {
		a := newAudience(clean, false, usual, usual, usual)
		a.stopGateway()
		a.runFor(8 * time.Second)
		a.startGateway()
		a.runFor(4 * time.Second)
		a.checkPlaying(t, 4*time.Second, nothing, a.browsers...)
	})
}

func TestQualityFollowsTheLine(t *testing.T) {
	// The reference film is 0.2 Mbit/s as keyframes, and 1.1 reduced.
	for rate, want := range map[streams.Bitrate]streams.Layer{600 * streams.Kbps: streams.Keyframes, 1600 * streams.Kbps: streams.Reduced} {
		t.Run(rate.String(), func(t *testing.T) {
			a := newAudience(clean, false, usual, func(b *browser) { b.downlink.rate = rate })
			thin, fitting := a.browsers[1], 0
			for range 30 {
				if a.runFor(time.Second); min(thin.tab.Status().Top, streams.Full) == want {
					fitting++
				}
			}
			if fitting < 20 {
				t.Errorf("it took %v for %d s of 30", want, fitting)
			}
			a.checkPlaying(t, 4*time.Second, nothing, a.browsers[0])
			thin.downlink.rate = 50 * streams.Mbps
			for end := a.now + time.Minute; a.now < end && thin.tab.Status().Top < streams.Full; {
				a.runFor(time.Second)
			}
			if thin.tab.Status().Top < streams.Full {
				t.Errorf("a minute after the line widened it takes %v", thin.tab.Status().Top)
			}
		})
	}
}

func TestThinUplinksDoNotHurtTheirChildren(t *testing.T) {
	const seed = 3
	r := trial.Run(newWorld(clean, seed), trial.Scenario{
		Film: trial.Reference, Viewers: 8, Joining: 3 * time.Second, Settle: 5 * time.Second, Measure: 25 * time.Second,
		Seat: func(fraction float64) trial.Seat {
			seat := home
			if fraction < 0.75 {
				seat.Uplink = streams.Mbps
			}
			return seat
		},
	}, seed)
	if r.Continuity() < 0.98 {
		t.Error(r)
	}
}
