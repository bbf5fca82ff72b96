package dht

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// position is where a server stands with respect to a key.
type position struct {
	// size is about how many servers there are, and rank how many are closer to the key.
	size, rank float64
}

// positionOf goes by how densely servers lie around self. Neighbours are the nearest
// that it knows, in order. With less than a bucket of them it returns zero.
func positionOf(self peer.ID, neighbours []peer.ID, key []byte) position {
	if len(neighbours) < bucketSize {
		return position{}
	}
	size := bucketSize / span([]byte(neighbours[bucketSize-1]), self)
	return position{size, size * span(key, self)}
}

// hotFrom is how many askers make a key hot. The further a server is from the key,
// and the more servers there are, the smaller its share of the crowd.
func (p position) hotFrom() float64 {
	return max(leastHotAskers, hotAskers/max(p.rank, p.size/bucketSize))
}

// span is the distance from a key to a peer, from 0 to 1.
func span(key []byte, p peer.ID) float64 {
	d := distance(sha256.Sum256(key), p)
	return (float64(binary.BigEndian.Uint64(d[:])) + 1) / (1 << 64)
}

// nextHops picks the peers that a server names in an answer, from its nearest to
// the key. Far from the key it leaves out the very closest, so that the start of a
// crowd meets servers that can notice it, and does not leap to the holders.
func nextHops(key []byte, self peer.ID, rank float64, nearest []peer.ID) []peer.ID {
	if rank >= leastStrideRank {
		own := span(key, self)
		from := slices.IndexFunc(nearest, func(p peer.ID) bool { return span(key, p) >= own/stride })
		if from >= 0 && from+parallelism <= len(nearest) && span(key, nearest[from+parallelism-1]) < own {
			nearest = nearest[from:]
		}
	}
	return nearest[:min(len(nearest), bucketSize/2)]
}

// newFetch returns the lookup that fills a server's cache, which is to end at the
// first members. It visits only closer servers, so that caches cannot feed each other
// in a ring. It starts at two of the next hops, picked at random to spread the load.
func newFetch(key []byte, self peer.ID, next []peer.ID) (*walk, *kadpb.Message) {
	w := newWalk(key, readers)
	limit := distance(w.target, self)
	w.limit = limit[:]
	for _, p := range next {
		w.add(p, false)
	}
	for len(w.candidates) > hotQuorum {
		i := rand.IntN(len(w.candidates))
		w.candidates = slices.Delete(w.candidates, i, i+1)
	}
	request := kadpb.NewMessage(kadpb.Message_GET_PROVIDERS, key, 0)
	request.SetClusterLevel(fetchLevel)
	return w, request
}

// within reports whether the walk may visit a peer at a distance.
func (w *walk) within(distance [sha256.Size]byte) bool {
	return w.limit == nil || bytes.Compare(distance[:], w.limit) < 0
}

// hot returns the servers that have called the key hot.
func (w *walk) hot() (hot []*candidate) {
	for _, c := range w.candidates {
		if c.level != 0 {
			hot = append(hot, c)
		}
	}
	return hot
}

// stepHot takes the place of the usual step while servers say that the key is hot.
// The walk then goes no closer: it ends at a cache, or asks again until one is filled.
func (w *walk) stepHot(now time.Time, s *step) (taken bool) {
	hot := w.hot()
	if len(hot) == 0 {
		return false
	}
	if len(hot) >= hotQuorum {
		if s.done = slices.ContainsFunc(hot, func(c *candidate) bool { return c.level == cachedLevel }); s.done {
			return true
		}
		for _, c := range hot[len(hot)-hotQuorum:] {
			again := c.asked.Add(pollAfter)
			switch {
			case c.progress != answered || c.polls == maxPolls:
			case now.Before(again):
				s.wakeBy(again)
			default:
				c.progress, c.asked, c.polls = waiting, now, c.polls+1
				s.ask = append(s.ask, c.id)
			}
		}
	}
	for _, c := range w.candidates {
		if c.progress == waiting {
			s.wakeBy(c.asked.Add(w.patience()))
		}
	}
	return !s.wake.IsZero()
}
