// Package town plays one camera to its viewers over simulated internet lines, in
// virtual time, and counts frames at the players.
//
// The same town can be played by whole nodes, as the node command builds them
// with its default flags, or by a plain server as a baseline. Nodes have QUIC
// over IPv4 only, since the simulated links carry no TCP.
package town

import (
	"regexp"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
)

const (
	// filmLength is longer than any run.
	filmLength = 5 * time.Minute
	// tick is coarser than simlink's own, since each wake-up costs CPU.
	tick = 500 * time.Microsecond
)

// Home is a line, and how the machine behind it can be reached.
type Home struct {
	Kind   simlink.Kind
	Access simlink.Access
	NAT    simlink.NAT
	At     simlink.Position
	// Venue, if set, is a site whose line and NAT take the place of the home's own.
	Venue    *simlink.Site
	Isolated bool
}

// HomeOn returns a home with a typical line: behind a symmetric NAT if it is
// mobile, and else behind a cone NAT.
func HomeOn(kind simlink.Kind) Home {
	h := Home{Kind: kind, Access: kind.Access(), NAT: simlink.Cone}
	switch kind {
	case simlink.Mobile:
		h.NAT = simlink.Symmetric
	case simlink.Server:
		h.NAT = simlink.Public
	}
	return h
}

// Config describes a town before its viewers come.
type Config struct {
	// Seed fixes the film's sizes and the lines' losses. Keys and the order of
	// goroutines differ from run to run.
	Seed           uint64
	Film           footage.Profile
	Server, Camera Home
	// Plain plays the town with a plain server in place of nodes.
	Plain bool
	// NoRelay starts the server without --relay.
	NoRelay bool
	// ViaKeeper makes the server a keeper, and publishes with --via-keeper.
	ViaKeeper bool
	// Log, if set, prints the debug log of the nodes whose names match.
	Log *regexp.Regexp
}

// Town is a server, a camera and viewers. Its methods are for the test's goroutine.
type Town struct {
	Server, Camera *Member
	// Viewers includes the dead.
	Viewers []*Member

	t       *testing.T
	config  Config
	network *simlink.Network
	system  system
	film    *footage.Live
	opened  time.Time
	tasks   sync.WaitGroup
}

// system is what carries the film. Only publish may block.
type system interface {
	start(*Member)
	publish()
	watch(*Member)
	// stop follows the freezing of the member's machine.
	stop(*Member)
	state(*Member) State
}

// Play starts the server and the camera in virtual time, and runs a script.
func Play(t *testing.T, config Config, script func(*Town)) {
	synctest.Test(t, func(t *testing.T) {
		town := &Town{t: t, config: config, network: simlink.New(t, config.Seed), opened: time.Now()}
		town.network.SetTick(tick)
		town.film = &footage.Live{Shots: config.Film.Shots(filmLength, config.Seed)}
		if config.Plain {
			town.system = newPlainServer(town)
		} else {
			town.system = newNodes(town)
		}
		defer town.close()
		town.Server = town.add("server", config.Server)
		town.system.start(town.Server)
		town.Camera = town.add("camera", config.Camera)
		town.system.start(town.Camera)
		script(town)
	})
}

func (t *Town) add(name string, home Home) *Member {
	m := &Member{Name: name, Home: home, screen: screen{shown: make([]time.Duration, len(t.film.Shots)), film: t.film}}
	if home.Venue != nil {
		m.Machine = home.Venue.AddGuest(home.At, home.Isolated)
	} else {
		m.Machine = t.network.AddMachine(home.Access, home.At, home.NAT)
	}
	return m
}

// AddVenue adds a line that many viewers can share.
func (t *Town) AddVenue(line simlink.Access) *simlink.Site { return t.network.AddSite(line) }

// AddViewer starts a viewer's node, which joins in the background.
func (t *Town) AddViewer(home Home) *Member {
	m := t.add("v"+strconv.Itoa(len(t.Viewers)+1), home)
	t.Viewers = append(t.Viewers, m)
	t.system.start(m)
	return m
}

// Publish starts the film, and returns once it can be watched.
func (t *Town) Publish() { t.system.publish() }

// Watch has a viewer watch, as soon as its node has started.
func (t *Town) Watch(m *Member) { t.system.watch(m) }

// Kill stops a member without a word to its peers.
func (t *Town) Kill(m *Member) {
	if m.died.IsZero() {
		m.died = time.Now()
		m.Freeze()
		t.system.stop(m)
	}
}

func (t *Town) members() []*Member { return append([]*Member{t.Server, t.Camera}, t.Viewers...) }

func (t *Town) close() {
	for _, m := range t.members() {
		if m != nil {
			t.Kill(m)
		}
	}
	t.tasks.Wait()
	// Time stops with the test's goroutine, so libp2p's last timeouts must run out first.
	time.Sleep(2 * time.Minute)
}
