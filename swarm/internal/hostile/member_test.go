package hostile

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/host"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

const (
	prefix       = "/vantage"
	meshProtocol = prefix + "/mesh/1"
)

// square is where the honest camera stands, and where spam claims to.
var square = streams.Place{Lat: 53.55, Lon: 9.99}

// member has the parts of a node that face its peers.
type member struct {
	host  host.Host
	dht   *dht.DHT
	index *geoindex.Index
	mesh  *swarm.Mesh
}

func newMember(t *testing.T, h host.Host, upload streams.Bitrate) *member {
	directory := must(dht.New(h, dht.Config{}))
	m := &member{
		host: h, dht: directory, index: must(geoindex.New(geoindex.Config{Host: h, DHT: directory})),
		mesh: swarm.New(swarm.Config{Host: h, Directory: directory, Prefix: prefix, Upload: upload}),
	}
	t.Cleanup(func() {
		m.mesh.Leave(t.Context()) // which has ended, so it waits for nobody
		m.leaveIndex()
	})
	return m
}

func (m *member) leaveIndex() {
	_ = m.index.Close()
	_ = m.dht.Close()
}

// watch shows each piece of a stream, until ctx ends.
func (m *member) watch(ctx context.Context, id streams.ID, show func(*streams.Piece)) {
	feed, err := m.mesh.Watch(ctx, id, swarm.Want{Top: streams.Full})
	for err == nil {
		var e streams.Event
		if e, err = feed.Next(ctx); e.Piece != nil {
			show(e.Piece)
		}
	}
}

// list lists a stream at the square, with the longest title there is.
func (m *member) list() streams.ID {
	var nonce streams.Nonce
	_, _ = rand.Read(nonce[:])
	key := ed25519.PrivateKey(must(m.host.Peerstore().PrivKey(m.host.ID()).Raw()))
	d := must(streams.NewAuthor(key, nonce, streams.Info{Title: strings.Repeat("spam", 100), Place: &square, Start: time.Now()})).Descriptor()
	_, _ = m.index.List(d, geoindex.ListOptions{}) // fails only once the index is closed
	return d.ID
}

// sleep reports whether d passed before ctx ended.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
