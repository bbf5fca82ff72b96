// Package keep is a node's recordings: making them, keeping them for others, and
// playing them. It puts together the packages below it, which have one mechanism each:
//
//   - wire: the peer protocol
//   - serve: answering it, urgent reads first
//   - fetch: playing and copying, from viewers or on a deadline from holders
//   - custody: completing, mending, listing and copying what is on disk
//   - policy: the quota, eviction, and where copies go
//   - uplink: a camera that uploads once, to a keeper that is its root and may transcode for it
package keep

import (
	"context"
	"crypto/ed25519"
	"log/slog"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/keep/custody"
	"github.com/vantage-p2p/vantage/internal/keep/fetch"
	"github.com/vantage-p2p/vantage/internal/keep/policy"
	"github.com/vantage-p2p/vantage/internal/keep/serve"
	"github.com/vantage-p2p/vantage/internal/keep/uplink"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
	"github.com/vantage-p2p/vantage/swarm"
)

// Config is what a node's recordings need. Place may be nil.
type Config struct {
	Host   host.Host
	Key    ed25519.PrivateKey
	Prefix string
	// Dir is the archive's folder.
	Dir   string
	DHT   *dht.DHT
	Index *geoindex.Index
	Mesh  *swarm.Mesh

	// Quota is the bytes offered for others' recordings; with zero the node is no keeper.
	Quota int64
	// Allow, unless empty, lists the only publishers that the quota is for.
	Allow []peer.ID
	// Transcodes is for how many cameras at once the keeper runs Transcoder.
	Transcodes int
	Transcoder Transcoder
	Place      *streams.Place
	// Relay says that it serves other viewers what it has fetched, and not only
	// what is on its disk. All that it sends draws on Mesh's upload.
	Relay   bool
	Blocked func(peer.ID) bool
	Log     *slog.Logger
}

// Service is one node's recordings.
type Service struct {
	cfg       Config
	archive   *archive.Archive
	client    *wire.Client
	fetcher   *fetch.Fetcher
	custodian *custody.Custodian
	server    *serve.Server
	headroom  headroom
}

// Open opens the archive, and starts looking after it and serving it.
func Open(cfg Config) (*Service, error) {
	recordings, err := archive.Open(cfg.Dir, cfg.Log)
	if err != nil {
		return nil, err
	}
	s := &Service{cfg: cfg, archive: recordings, client: &wire.Client{Host: cfg.Host, Prefix: cfg.Prefix, Blocked: cfg.Blocked, Meter: cfg.Mesh.Meter}}
	s.fetcher = fetch.New(fetch.Config{Client: s.client, Members: cfg.DHT.Members, Relay: cfg.Relay})
	s.custodian = custody.New(custody.Config{
		Archive: recordings, Client: s.client, Fetcher: s.fetcher, DHT: cfg.DHT, Index: cfg.Index, Watch: s.watchLive,
		Quota: policy.Quota{Bytes: cfg.Quota, Allow: cfg.Allow}, Place: cfg.Place, Log: cfg.Log,
	})
	root := &uplink.Root{Custodian: s.custodian, Mesh: cfg.Mesh, Transcoders: uplink.Transcoders{Limit: cfg.Transcodes, Key: cfg.Key, Transcode: cfg.Transcoder}}
	s.server = serve.New(serve.Config{Client: s.client, Custodian: s.custodian, Fetcher: s.fetcher, Root: root, Log: cfg.Log})
	return s, nil
}

func (s *Service) watchLive(ctx context.Context, id streams.ID) (streams.Feed, error) {
	feed, err := s.cfg.Mesh.Watch(ctx, id, swarm.Want{Top: streams.MaxLayers - 1, Priority: 1, Delay: followDelay})
	if err != nil {
		return nil, err
	}
	return feed, nil
}

// Close stops all work, and makes what was recorded durable. End the recorders first.
func (s *Service) Close() error {
	s.server.Close()
	s.custodian.Close()
	s.fetcher.Close()
	return s.archive.Close()
}
