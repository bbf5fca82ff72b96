//go:build bench

package bench

import (
	"bytes"
	"math/rand/v2"
	"testing"
	"time"

	pubsub "github.com/libp2p/go-libp2p-pubsub"
	"github.com/libp2p/go-msgio"

	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

// gossipsub sends each frame as one message, with the library's defaults.
type gossipsub struct {
	crowd
	random *rand.Rand
}

func plainGossipsub(t *testing.T, seed uint64) trial.World {
	return &gossipsub{newCrowd(hosts.NewNetwork(t, seed)), rand.New(rand.NewPCG(seed, 3))}
}

func (w *gossipsub) must(err error) {
	if err != nil {
		w.T.Fatal(err)
	}
}

func (w *gossipsub) join(b *bystander) *pubsub.Topic {
	ctx := w.T.Context()
	router, err := pubsub.NewGossipSub(ctx, b.host)
	w.must(err)
	topic, err := router.Join("film")
	w.must(err)
	subscription, err := topic.Subscribe(pubsub.WithBufferSize(1024))
	w.must(err)
	w.Tasks.Go(func() {
		for {
			m, err := subscription.Next(ctx)
			if err != nil {
				return
			}
			if b.screen != nil {
				readMessages(bytes.NewReader(m.Data), func(sealed []byte) { w.show(b, sealed) })
			}
		}
	})
	return topic
}

func (w *gossipsub) Publish(c *trial.Camera) {
	topic := w.join(w.members[0])
	for _, b := range w.members[1:] {
		w.join(b)
	}
	for a, b := range w.randomPairs(w.random, pubsub.GossipSubDhi) {
		w.Tasks.Go(func() { _ = w.members[a].host.Connect(w.T.Context(), w.members[b].host.Info()) })
	}
	time.Sleep(5 * time.Second)
	w.Film(c, func() {
		var frame bytes.Buffer
		for _, p := range c.Shoot() {
			_ = msgio.NewVarintWriter(&frame).WriteMsg(p.Bytes())
		}
		_ = topic.Publish(w.T.Context(), frame.Bytes())
	})
}
