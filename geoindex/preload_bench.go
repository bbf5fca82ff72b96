//go:build bench

package geoindex

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/subtle"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// Preloader fills a simulated network with more recordings than could be sent
// through it in reasonable time. It exists only in benchmark builds.
type Preloader struct {
	nodes   []*Index
	hashes  map[*Index][sha256.Size]byte
	holders map[record.Key][]*Index
}

// NewPreloader takes every node of the network.
func NewPreloader(nodes []*Index) *Preloader {
	p := &Preloader{nodes: nodes, hashes: map[*Index][sha256.Size]byte{}, holders: map[record.Key][]*Index{}}
	for _, ix := range nodes {
		p.hashes[ix] = sha256.Sum256([]byte(ix.host.ID()))
	}
	return p
}

// Add signs a recording's listing, and hands it to the holders that a put would
// reach. They apply all their limits.
func (p *Preloader) Add(key ed25519.PrivateKey, d *streams.Descriptor, length time.Duration) error {
	a := &account{key: key, descriptor: d, track: track{{Place: *d.Place}}}
	if err := a.signLegs(p.nodes[0].moment(), record.Finished, length); err != nil {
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

func (p *Preloader) holdersOf(k record.Key) []*Index {
	if p.holders[k] == nil {
		target := sha256.Sum256(k.Bytes())
		distance := func(ix *Index) []byte {
			hash := p.hashes[ix]
			subtle.XORBytes(hash[:], hash[:], target[:])
			return hash[:]
		}
		slices.SortFunc(p.nodes, func(a, b *Index) int { return bytes.Compare(distance(a), distance(b)) })
		p.holders[k] = slices.Clone(p.nodes[:replicas])
	}
	return p.holders[k]
}

// Fullest is the memory, in bytes, that the busiest holder counts as used.
func (p *Preloader) Fullest() (most int) {
	for _, ix := range p.nodes {
		ix.mu.Lock()
		most = max(most, ix.shelf.Bytes())
		ix.mu.Unlock()
	}
	return most
}
