package swarm

import (
	"testing"
	"testing/synctest"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

func TestAPanicOverAMessageCostsOnlyItsSender(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := New(Config{Host: simlink.New(t, 1).AddHost(simlink.Home(streams.Mbps))})
		defer m.Leave(t.Context())
		const sender = peer.ID("sender")
		var codec wire.Codec
		beat := codec.Append(nil, mesh.Message{Body: mesh.Beat{}})
		if m.receive(sender, &codec, beat, func(mesh.Time, mesh.Message) { panic("a fault") }) {
			t.Error("the message was taken")
		}
		banned := false
		if m.step(func(now mesh.Time) { banned = m.node.Banned(now, mesh.PeerID(sender)) }); !banned {
			t.Error("the sender was not dropped")
		}
	})
}
