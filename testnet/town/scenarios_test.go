package town_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/town"
)

// scenario is a small town, and a script that judges it.
type scenario struct {
	name    string
	camera  town.Home
	viewers []town.Home
	script  script
	// side is that of the square in which the hosts lie, 20 ms if zero.
	side                           time.Duration
	wallCamera, viaKeeper, noRelay bool
}

func scenarios() []scenario {
	cable, fibre, dsl := town.HomeOn(simlink.Cable), town.HomeOn(simlink.Fibre), town.HomeOn(simlink.DSL)
	wifi, mobile := town.HomeOn(simlink.WiFi), town.HomeOn(simlink.Mobile)
	good, mixed := []town.Home{cable, fibre, cable}, []town.Home{cable, wifi, dsl, mobile, fibre}
	thin, slow, poor := cable, mobile, cable
	thin.Access.Up.Rate, slow.Access.Up.Rate, poor.Access.Down.Rate = 4*streams.Mbps, 1500*streams.Kbps, 1500*streams.Kbps
	const k = streams.Kbps

	all := []scenario{
		{name: "cable", camera: cable, viewers: good, script: steady(500 * k)},
		{name: "thin-uplink", camera: thin, viewers: good, script: steady(500 * k)},
		{name: "household", camera: cable, viewers: []town.Home{dsl, dsl, cable, dsl}, script: household},
	}
	for _, s := range all { // these must also hold where no node volunteers its upload
		s.name, s.noRelay = "no-relay-"+s.name, true
		all = append(all, s)
	}
	return append(all, []scenario{
		{name: "mixed", camera: cable, viewers: mixed, script: steady(4500 * k)},
		{name: "far", camera: cable, viewers: mixed, script: steady(6000 * k), side: 120 * time.Millisecond},
		{name: "wall-camera", camera: cable, viewers: mixed, script: steady(4500 * k), wallCamera: true},
		{name: "phone-films", camera: mobile, viewers: good, script: steady(6000 * k)},
		{name: "phones-watch", camera: cable, viewers: []town.Home{mobile, mobile, mobile}, script: steady(10500 * k)},
		{name: "tunnel", camera: tunnelled(cable), viewers: []town.Home{cable, tunnelled(wifi), fibre}, script: steady(3500 * k)},
		{name: "poor-viewer", camera: cable, viewers: []town.Home{poor, cable, fibre, wifi}, script: poorViewer},
		{name: "dip", camera: mobile, viewers: good, script: dip},
		{name: "dip-via-keeper", camera: mobile, viewers: good, script: dip, viaKeeper: true},
		{name: "slow-camera", camera: slow, viewers: good, script: tooSlow},
		{name: "slow-wall-camera", camera: slow, viewers: good, script: tooSlow, wallCamera: true},
		{name: "roaming", camera: cable, viewers: []town.Home{cable, fibre, wifi}, script: roaming},
	}...)
}

// tunnelled gives a home an MTU of 1,280. The tunnel fragments, because QUIC's
// first packet is 1,308 bytes. Where that is dropped a real node falls back on
// TCP, which the simulated links do not carry.
func tunnelled(h town.Home) town.Home {
	for _, link := range []*simlink.Link{&h.Access.Up, &h.Access.Down} {
		link.MTU, link.Fragment = 1280, true
	}
	return h
}

func TestScenario(t *testing.T) {
	for _, s := range scenarios() {
		t.Run(s.name, func(t *testing.T) {
			nodes, plain := s.play(t, false), s.play(t, true)
			// Keys and the order of goroutines have no seed, so one run can be unlucky.
			if len(nodes.misses) > 0 {
				t.Logf("a first run missed %q: %s", nodes.misses, nodes.figures)
				nodes = s.play(t, false)
			}
			t.Logf("%s; plain server: %s", nodes.figures, plain.brief)
			if len(nodes.misses) > 0 {
				t.Errorf("missed: %q%s", nodes.misses, details(nodes.report))
			} else if everyViewer() {
				t.Log(details(nodes.report))
			}
		})
	}
}

func (s scenario) play(t *testing.T, plain bool) (v verdict) {
	film := footage.HandHeld()
	if s.wallCamera {
		film = footage.WallCamera()
	}
	if s.side == 0 {
		s.side = 20 * time.Millisecond
	}
	c := configure(t, film, 1)
	random := rand.New(rand.NewPCG(c.Seed, 1))
	placed := func(h town.Home) town.Home {
		h.At = simlink.Position{X: time.Duration(random.Int64N(int64(s.side))), Y: time.Duration(random.Int64N(int64(s.side)))}
		return h
	}
	c.Server, c.Camera = placed(town.HomeOn(simlink.Server)), placed(s.camera)
	c.Plain, c.NoRelay, c.ViaKeeper = plain, s.noRelay, s.viaKeeper
	town.Play(t, c, func(tn *town.Town) {
		for _, home := range s.viewers {
			tn.AddViewer(placed(home))
		}
		time.Sleep(4 * time.Second)
		tn.Publish()
		for _, viewer := range tn.Viewers {
			time.Sleep(700 * time.Millisecond)
			tn.Watch(viewer)
		}
		v = s.script(tn)
	})
	return v
}
