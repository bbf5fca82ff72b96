package geoindex

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/geoindex/internal/store"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

var (
	// ErrNotFound means that nothing is listed under a link or an id.
	ErrNotFound = errors.New("not listed")
	// ErrIncomplete comes with results that are true, but may not be all.
	ErrIncomplete = errors.New("some results may be missing")
	// ErrWithdrawn means that a publisher has taken a recording back.
	ErrWithdrawn = errors.New("withdrawn by its publisher")
)

// Config is what an [Index] runs on. Host and DHT are required.
type Config struct {
	// Host must have an Ed25519 key, with which the index signs.
	Host host.Host
	DHT  *dht.DHT
	// Prefix starts the protocol id. The default is "/vantage".
	Prefix string
	// Blocked names the peers whose records are neither held nor shown.
	Blocked func(peer.ID) bool
	// Offender is told of a peer that sent a forged, altered or replayed record.
	// The index has stopped talking to it; closing connections is the caller's.
	Offender func(peer.ID, error)
	Log      *slog.Logger
}

// Index is one node's access to the index, and its share of holding it. It is
// safe for concurrent use.
type Index struct {
	host     host.Host
	dht      *dht.DHT
	key      ed25519.PrivateKey
	proto    protocol.ID
	blocked  func(peer.ID) bool
	offender func(peer.ID, error)
	log      *slog.Logger

	tasks      *tasks.Group
	background chan struct{} // one token for each background put under way

	clock      *clock
	reputation reputation

	mu      sync.Mutex
	store   *store.Store
	watches watches
	holders recentMap[record.Key, cachedHolders]
}

// New starts an index. Close it before its DHT.
func New(cfg Config) (*Index, error) { return start(cfg, time.Now, store.Default()) }

func start(cfg Config, wall func() time.Time, limits store.Limits) (*Index, error) {
	if cfg.Host == nil || cfg.DHT == nil {
		return nil, errors.New("the index needs a host and a DHT")
	}
	identity, ok := cfg.Host.Peerstore().PrivKey(cfg.Host.ID()).(*crypto.Ed25519PrivateKey)
	if !ok {
		return nil, errors.New("the index needs a host with an Ed25519 key")
	}
	key, err := identity.Raw()
	if err != nil {
		return nil, fmt.Errorf("read the host's key: %w", err)
	}
	log := cmp.Or(cfg.Log, slog.New(slog.DiscardHandler))
	ix := &Index{
		host: cfg.Host, dht: cfg.DHT, key: key, proto: protocol.ID(cmp.Or(cfg.Prefix, "/vantage") + "/geo/1"),
		blocked: cfg.Blocked, offender: cfg.Offender, log: log, tasks: tasks.New(),
		background: make(chan struct{}, maxBackgroundPuts),
		clock:      &clock{wall: wall},
		store:      store.New(limits),
	}
	ix.host.SetStreamHandler(ix.proto, ix.serve)
	ix.tasks.Go(ix.compareClocks)
	ix.tasks.Go(ix.sweep)
	return ix, nil
}

// Close stops the index. Listings that were not ended expire by themselves.
func (ix *Index) Close() error {
	ix.host.RemoveStreamHandler(ix.proto)
	ix.tasks.Stop()
	return nil
}

func (ix *Index) sweep(ctx context.Context) {
	for tasks.Sleep(ctx, renewEvery) {
		ix.mu.Lock()
		ix.store.Expire(time.Now())
		ix.mu.Unlock()
	}
}

func signerOf(r *record.Record) peer.ID {
	key, _ := crypto.UnmarshalEd25519PublicKey(r.Signer) // its length was checked
	id, _ := peer.IDFromPublicKey(key)
	return id
}
