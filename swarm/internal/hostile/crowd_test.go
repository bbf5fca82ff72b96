//go:build bench

package hostile

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// crowd is a [trial.World] with a spammer, and nine more cheats, of which one
// joins before every fourth viewer.
type crowd struct {
	*hosts.Network
	root           *member
	spammer        host.Host
	honest         []*member
	watching       []*member
	stream, listed streams.ID

	// cheats are those still to join. They misbehave until mischief ends.
	cheats   []func()
	mischief context.Context
	dismiss  func()
	stopSpam func()
	cheating sync.WaitGroup
	// What they brought about.
	withheld, promised, drawn, sipped, cutOff atomic.Int64

	// heaps is the live heap of all peers together, as each phase begins and ends.
	heaps  []uint64
	recent atomic.Pointer[[]mesh.PieceID]
}

func newCrowd(t *testing.T, seed uint64) *crowd {
	c := &crowd{Network: hosts.NewNetwork(t, seed)}
	t.Cleanup(c.Tasks.Wait)
	mischief, stop := context.WithCancel(t.Context())
	c.mischief, c.dismiss = mischief, func() { stop(); c.cheating.Wait() }
	c.root, c.spammer = newMember(t, c.Publisher, trial.PublisherUplink), c.newHost()

	flood := func(pulls int) func(pest) {
		return func(p pest) { c.drawn.Add(p.flood(mischief, pulls, func() []mesh.PieceID { return *c.recent.Load() })) }
	}
	slowly := func(p pest) { c.sipped.Add(int64(p.readSlowly(mischief))) }
	oversize := func(p pest) {
		if taken := p.oversize(mischief, meshProtocol); taken > 0 && mischief.Err() == nil {
			c.cutOff.Add(1)
		}
	}
	c.cheats = []func(){
		c.liar(withhold, &c.withheld), c.liar(boast, &c.promised), c.pest(slowly), c.pest(flood(2)),
		c.liar(withhold, &c.withheld), c.liar(boast, &c.promised), c.pest(slowly), c.pest(flood(100)), c.pest(oversize),
	}
	return c
}

func (c *crowd) newHost() host.Host { return c.AddHost(simlink.Home(trial.Home.Uplink)) }

func (c *crowd) join(h host.Host) *member {
	m := newMember(c.T, h, trial.Home.Upload)
	c.Tasks.Go(func() { _ = h.Connect(c.T.Context(), c.Publisher.Info()) })
	return m
}

func (c *crowd) liar(l lie, withheld *atomic.Int64) func() {
	m := c.join(liar{c.newHost(), l, withheld})
	return func() { c.cheating.Go(func() { m.watch(c.mischief, c.stream, func(*streams.Piece) {}) }) }
}

// spam lists twenty streams a second, until stop has freed all that it took.
func (c *crowd) spam() (stop func()) {
	spammer := c.join(c.spammer)
	ctx, cancel := context.WithCancel(c.mischief)
	var listing sync.WaitGroup
	listing.Go(func() {
		for sleep(ctx, 50*time.Millisecond) {
			spammer.list()
		}
	})
	return func() {
		cancel()
		listing.Wait()
		spammer.leaveIndex()
	}
}

// pest picks on the publisher, and on the first viewers, who feed the most.
func (c *crowd) pest(habit func(pest)) func() {
	h := c.newHost()
	return func() {
		for _, victim := range append([]*member{c.root}, c.watching[:3]...) {
			c.cheating.Go(func() { habit(pest{h, *host.InfoFromHost(victim.host), c.stream}) })
		}
	}
}

type viewer struct {
	trial.Viewer // no mishap befalls it
	crowd        *crowd
	member       *member
	screen       *trial.Screen
}

func (c *crowd) Add(_ trial.Seat, screen *trial.Screen) trial.Viewer {
	m := c.join(c.newHost())
	c.honest = append(c.honest, m)
	return viewer{crowd: c, member: m, screen: screen}
}

func (v viewer) Watch() {
	c := v.crowd
	if len(c.watching)%4 == 0 && len(c.cheats) > 0 {
		c.cheats[0]()
		c.cheats = c.cheats[1:]
	}
	c.watching = append(c.watching, v.member)
	c.Tasks.Go(func() {
		v.member.watch(c.T.Context(), c.stream, func(p *streams.Piece) { v.screen.Add(c.Now(), p) })
	})
}

func (c *crowd) Publish(camera *trial.Camera) {
	time.Sleep(5 * time.Second) // for all to join the DHT
	c.stream, c.listed = camera.Author.Descriptor().ID, c.root.list()
	broadcast := must(c.root.mesh.Publish(camera.Author.Descriptor()))
	var recent []mesh.PieceID
	c.Film(camera, func() {
		pieces := camera.Shoot()
		for _, p := range pieces {
			recent = append(recent, mesh.PieceID{Layer: p.Layer, Seq: p.Seq})
		}
		last := recent[max(0, len(recent)-30):]
		c.recent.Store(&last)
		broadcast.Send(pieces...)
	})
}

// Traffic is asked for as each phase begins and ends. The spammer works in
// between, so that the lookups that choke it do not count as its victims' memory.
func (c *crowd) Traffic() trial.Traffic {
	if len(c.heaps)%2 == 0 {
		defer func() { c.stopSpam = c.spam() }()
	} else {
		c.stopSpam()
	}
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC() // the second empties the pools
	runtime.ReadMemStats(&stats)
	c.heaps = append(c.heaps, stats.HeapAlloc)
	return c.Network.Traffic()
}
