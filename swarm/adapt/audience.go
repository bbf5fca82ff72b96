package adapt

import (
	"bytes"
	"crypto/sha256"
	"slices"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// Audience picks those of a site's peers that this receiver's next report is for.
// In a small site that is all of them. In a large one it is its parents and children
// on the LAN and, if it takes a stream over the shared link, a few others that do.
// A site's traffic so grows only with its size, and each such group gives way one at a time.
func (r *Receiver) Audience(peers []peer.ID) (audience []peer.ID) {
	defer func() { r.site.audience = len(audience) }()
	if len(peers) <= cohort {
		return peers
	}
	var fetchers, others []peer.ID
	for _, p := range peers {
		switch m := r.site.mates[p]; {
		case r.flows.has(func(f *flow) bool { return slices.Contains(f.Feeders, p) || slices.Contains(f.Fed, p) }):
			audience = append(audience, p)
		case m != nil && m.fetches():
			fetchers = append(fetchers, p)
		default:
			others = append(others, p)
		}
	}
	if !r.flows.has(func(f *flow) bool { return f.Share > 0 && len(f.Feeders) < streams.Substreams }) {
		return audience
	}
	// Both of a pair rank it alike, so they tend to pick each other. The others are
	// tried at random, which is how fetchers come to hear of each other.
	slices.SortFunc(fetchers, func(a, b peer.ID) int { return bytes.Compare(pairRank(r.self, a), pairRank(r.self, b)) })
	r.climb.random.Shuffle(len(others), func(a, b int) { others[a], others[b] = others[b], others[a] })
	rest := append(fetchers, others...)
	return append(audience, rest[:min(len(rest), cohort)]...)
}

func (m *mate) fetches() bool {
	return m.rival || slices.ContainsFunc(m.entries, func(e entry) bool { return !e.firm })
}

func pairRank(a, b peer.ID) []byte {
	sum := sha256.Sum256([]byte(min(a, b) + max(a, b)))
	return sum[:]
}
