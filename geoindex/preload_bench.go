//go:build bench

package geoindex

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// Preloader fills a simulated network with more recordings than could be sent
// through it in reasonable time. It exists only in benchmark builds.
type Preloader struct {
	nodes []*Index
	// points are the nodes' places in the DHT, to 64 bits.
	points []uint64
}

func pointOf(key []byte) uint64 {
	sum := sha256.Sum256(key)
	return binary.BigEndian.Uint64(sum[:])
}

// NewPreloader takes every node of the network.
func NewPreloader(nodes []*Index) *Preloader {
	p := &Preloader{nodes: nodes}
	for _, ix := range nodes {
		p.points = append(p.points, pointOf([]byte(ix.host.ID())))
	}
	return p
}

// Add signs a recording's listing, and hands it to the holders that a put would
// reach. They apply all their limits.
func (p *Preloader) Add(key ed25519.PrivateKey, d *streams.Descriptor, length time.Duration) error {
	a := &streamSigner{key: key, descriptor: d, track: track{{Place: *d.Place}}}
	if err := a.signLegs(p.nodes[0].clockReading(), record.Finished, length); err != nil {
		return err
	}
	for _, leg := range a.legs {
		for _, k := range leg.Keys() {
			for _, ix := range p.holdersOf(k) {
				ix.hold(k, leg)
			}
		}
	}
	return nil
}

func (p *Preloader) holdersOf(k record.Key) (holders []*Index) {
	target, distances := pointOf(k.Bytes()), slices.Clone(p.points)
	for i := range distances {
		distances[i] ^= target
	}
	for range replicas {
		nearest := slices.Index(distances, slices.Min(distances))
		holders, distances[nearest] = append(holders, p.nodes[nearest]), math.MaxUint64
	}
	return holders
}

// Fullest is the memory, in bytes, that the busiest holder counts as used.
func (p *Preloader) Fullest() (most int) {
	for _, ix := range p.nodes {
		ix.mu.Lock()
		most = max(most, ix.store.Bytes())
		ix.mu.Unlock()
	}
	return most
}
