package swarm_test

import (
	"bufio"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

// A stranger sends a viewer pieces that are altered, invented or replayed. The
// viewer's reader and its child get exactly the true pieces, once each, and the
// stranger is dropped.
func TestACheatGetsNothingPlayedOrForwarded(t *testing.T) {
	var codec wire.Codec
	for name, cheat := range map[string]func(key mesh.Key, old, next *streams.Piece) []byte{
		"alters": func(key mesh.Key, _, next *streams.Piece) []byte {
			b := codec.AppendFrame(nil, mesh.Message{Stream: key, Body: next})
			b[len(b)/2]++
			return b
		},
		"invents": func(key mesh.Key, _, _ *streams.Piece) []byte {
			return codec.AppendFrame(nil, mesh.Message{Stream: key, Body: trial.NewCamera(small, 666).Shoot()[0]})
		},
		"replays": func(key mesh.Key, old, _ *streams.Piece) []byte {
			return slices.Repeat(codec.AppendFrame(nil, mesh.Message{Stream: key, Body: old}), 100)
		},
		"sends too much at once": func(mesh.Key, *streams.Piece, *streams.Piece) []byte { return []byte{0xff, 0xff} },
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				s := newShow(t, 600*streams.Kbps) // one copy, so the second viewer depends on the first
				victim, child := s.node(6*streams.Mbps), s.node(0)
				readers := []*reader{s.watch(victim, streams.Full), s.watch(child, streams.Full)}
				s.film(4 * time.Second)

				next := s.camera.Shoot()
				dropped := intrude(t, s.World, victim, cheat(mesh.KeyOf(s.id), s.filmed[0], next[0]))
				time.Sleep(300 * time.Millisecond)
				s.send(next)
				s.film(time.Second)
				if !dropped.Load() {
					t.Error("the cheat is still connected")
				}
				if victim.Children() == 0 {
					t.Error("the victim forwards to nobody")
				}
				s.end(readers...)
			})
		})
	}
}

// intrude sends bytes to a node from a new host, and reports when that is hung up on.
func intrude(t *testing.T, w *hosts.World, victim *hosts.Node, b []byte) *atomic.Bool {
	stranger := w.AddHost(simlink.Home(100 * streams.Mbps))
	if err := stranger.Connect(t.Context(), victim.Host.Info()); err != nil {
		t.Fatal(err)
	}
	stream, err := stranger.NewStream(t.Context(), victim.Host.ID(), "/vantage/mesh/1")
	if err != nil {
		t.Fatal(err)
	}
	var dropped atomic.Bool
	stranger.Network().Notify(&network.NotifyBundle{DisconnectedF: func(network.Network, network.Conn) { dropped.Store(true) }})
	w.Tasks.Go(func() {
		_, _ = stream.Write(b)
		_ = stream.SetReadDeadline(time.Now().Add(time.Second))
		_, _ = wire.ReadFrame(bufio.NewReader(stream))
	})
	return &dropped
}
