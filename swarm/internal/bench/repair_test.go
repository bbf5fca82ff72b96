//go:build bench

package bench

import (
	"bufio"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

// A root on a 100 Mbit/s LAN sends one-second chunks of 512 kB to twelve
// children, which takes it over half of each second. Meanwhile a peer asks it
// for the whole of the chunk before.
func TestBenchFallback(t *testing.T) {
	const children, trials, chunk = 12, 100, 512_000
	checks := newChecks(t, "Fetching a 512 kB chunk from a busy root on a LAN, 100 trials")
	synctest.Test(t, func(t *testing.T) {
		w := hosts.New(t, 1)
		w.Publisher.SetAccess(simlink.LAN())
		w.Root.Mesh.SetUpload(100 * streams.Mbps)
		camera := trial.NewCamera(trial.Film{Rate: streams.RateOf(chunk, time.Second), FrameTime: time.Second, KeyframeSize: chunk, KeyframeEvery: 2}, 1)
		d := camera.Author.Descriptor()
		broadcast, err := w.Root.Mesh.Publish(d)
		if err != nil {
			t.Fatal(err)
		}
		for range children {
			if _, err := w.Start(w.AddHost(simlink.LAN()), 0).Mesh.Watch(t.Context(), d.ID, swarm.Want{Top: streams.Full}); err != nil {
				t.Fatal(err)
			}
		}
		askers := []*simlink.Host{w.AddHost(simlink.LAN()), w.AddHost(simlink.LAN()), w.AddHost(simlink.LAN())}
		random := rand.New(rand.NewPCG(1, 1))
		var times trial.Histogram
		var before []*streams.Piece
		for second := -6; times.Count() < trials; second++ {
			next, pieces := time.Now().Add(time.Second), camera.Shoot()
			broadcast.Send(pieces...)
			// The root's budget is half of the stream's rate.
			if second >= 0 && second%2 == 0 {
				time.Sleep(time.Duration(random.Int64N(int64(400 * time.Millisecond))))
				times.Add(fetch(t, askers[second/2%len(askers)], w.Publisher, d, before))
			}
			before = pieces
			time.Sleep(time.Until(next))
		}
		checks.row("standing pulls that the root serves", w.Root.Children(), "", "")
		checks.row("median", times.Quantile(0.5), "", "")
		checks.check("slowest", times.Quantile(1), "160 ms", times.Quantile(1) <= 160*time.Millisecond)
	})
}

// fetch asks for pieces as a viewer does at their deadline, and times the answer.
func fetch(t *testing.T, asker, root *simlink.Host, d *streams.Descriptor, pieces []*streams.Piece) time.Duration {
	began := time.Now()
	var s network.Stream
	err := asker.Connect(t.Context(), root.Info())
	if err == nil {
		s, err = asker.NewStream(t.Context(), root.ID(), "/vantage/mesh/1")
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = s.Reset() }()
	pull := mesh.Pull{LastChance: true}
	for _, p := range pieces {
		pull.Pieces = append(pull.Pieces, mesh.PieceID{Layer: p.Layer, Seq: p.Seq})
	}
	codec := wire.Codec{Descriptor: func(mesh.Key) *streams.Descriptor { return d }}
	request := codec.AppendFrame(nil, mesh.Message{Stream: mesh.KeyOf(d.ID), Body: &mesh.State{Delay: time.Second}})
	_, _ = s.Write(codec.AppendFrame(request, mesh.Message{Stream: mesh.KeyOf(d.ID), Body: pull}))
	_ = s.SetReadDeadline(began.Add(600 * time.Millisecond))
	for r, missing := bufio.NewReader(s), len(pieces); missing > 0; {
		b, err := wire.ReadFrame(r)
		if err != nil {
			return trial.Never
		}
		if m, err := codec.Decode(b); err == nil {
			if _, ok := m.Body.(*streams.Piece); ok {
				missing--
			}
		}
	}
	return time.Since(began)
}

// One viewer of the reference swarm neither pulls nor changes parents, and each
// of its parents is killed in turn, in a run of its own.
func TestBenchParity(t *testing.T) {
	rows := newTable(t, "Killing one parent of a viewer that cannot repair, in the event simulator; targets: none lost, 1.35",
		"parity", "runs", "frames due", "lost", "bytes received per media byte")
	for _, mode := range []mesh.ParityMode{mesh.ParityOff, mesh.ParityOn} {
		var runs, due, lost int
		var received, needed int64
		for seed := range *seeds {
			for victim := 0; ; victim++ {
				r, ok := killParent(seed, mode, victim)
				if !ok {
					break
				}
				runs, due, lost = runs+1, due+r.due, lost+r.lost
				received, needed = received+r.received, needed+r.needed
			}
		}
		if cost := float64(received) / float64(needed); mode == mesh.ParityOn {
			rows.judge(runs > 0 && lost == 0 && cost <= 1.35, "on", runs, due, lost, cost)
		} else {
			rows.row("off", runs, due, lost, cost)
		}
	}
}

type parityRun struct {
	due, lost        int
	received, needed int64
}

func killParent(seed uint64, mode mesh.ParityMode, victim int) (r parityRun, ok bool) {
	const viewers, settled, killed, end = 30, 20 * time.Second, 24 * time.Second, 30 * time.Second
	film := trial.Reference
	w := sim.New(sim.Config{Seed: seed})
	w.Publish(trial.NewCamera(film, seed))
	for i := range viewers {
		w.RunUntil(time.Duration(i) * 200 * time.Millisecond)
		w.Add(trial.Home, nil).Watch()
	}
	w.RunUntil(settled / 2)
	w.Preferences.Parity, w.Without = mode, mesh.Pulls|mesh.Fallback|mesh.Failover
	v := w.Add(trial.Seat{Uplink: trial.Home.Uplink, Top: streams.Full}, nil).(*sim.Peer)
	missing := map[int]int{}
	v.Deliver = func(e streams.Event) {
		if p := e.Piece; p != nil && w.Now() <= p.Time+trial.Deadline {
			if _, seen := missing[film.FrameAt(p.Time)]; !seen {
				missing[film.FrameAt(p.Time)] = p.Count
			}
			missing[film.FrameAt(p.Time)]--
		}
	}
	v.Watch()
	w.RunUntil(settled)
	r.received = -v.Status().ReceivedBytes
	w.RunUntil(killed)
	status := v.Status()
	if victim == len(status.Parents) {
		return r, false
	}
	r.received, r.needed = r.received+status.ReceivedBytes, int64(film.Rate.BytesIn(killed-settled))
	w.Peer(status.Parents[victim].Peer).Kill()
	w.RunUntil(end + trial.Deadline)
	for frame := film.FrameAt(settled); film.Time(frame) < end; frame++ {
		if left, seen := missing[frame]; !seen || left > 0 {
			r.lost++
		}
		r.due++
	}
	return r, true
}
