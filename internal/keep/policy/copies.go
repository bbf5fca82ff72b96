package policy

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// stallAfter is how long a copy that is behind may stand still before it stops counting.
const stallAfter = time.Minute

// Copy is what one holder, other than the publisher, has of a recording.
type Copy struct {
	Holder peer.ID
	Pieces uint64
	Ended  bool // it has the signed end
}

func (c Copy) behind(other Copy) bool { return c.Pieces < other.Pieces || (other.Ended && !c.Ended) }

// Tally follows the copies of one recording from one census to the next.
type Tally struct{ last map[peer.ID]progress }

type progress struct {
	Copy
	since time.Time
}

// Verdict is the outcome of a census.
type Verdict struct {
	// Counted are the holders that have all that this node has, or are getting it.
	Counted []peer.ID
	// Safe is how many of them have it already.
	Safe int
	// Idle are the ones that are behind, and have got nothing since the last census.
	Idle []peer.ID
}

// Count judges the copies that a census found against this node's own.
func (t *Tally) Count(now time.Time, own Copy, copies []Copy) (v Verdict) {
	seen := make(map[peer.ID]progress, len(copies))
	for _, c := range copies {
		p := t.last[c.Holder]
		moved := p.Copy != c
		if moved || !c.behind(own) {
			p = progress{c, now}
		}
		seen[c.Holder] = p
		if now.Sub(p.since) < stallAfter {
			v.Counted = append(v.Counted, c.Holder)
		}
		if !c.behind(own) {
			v.Safe++
		} else if !moved {
			v.Idle = append(v.Idle, c.Holder)
		}
	}
	t.last = seen
	return v
}

// Candidate is a keeper that could take a copy.
type Candidate struct {
	Peer peer.ID
	// Distance is from where the recording was filmed, and infinite if unknown.
	Distance float64
	HasRoom  bool
}

// Rank orders keepers for a recording: those with room first, then the nearest.
// Every holder arrives at the same order, so holders that restore a lost copy at
// the same moment offer it to the same keeper, and need no leader.
func Rank(id streams.ID, candidates []Candidate) []peer.ID {
	ranked := slices.SortedFunc(slices.Values(candidates), func(a, b Candidate) int {
		return cmp.Or(trueFirst(a.HasRoom, b.HasRoom), cmp.Compare(a.Distance, b.Distance), compareByHash(id, a.Peer, b.Peer))
	})
	peers := make([]peer.ID, len(ranked))
	for i, c := range ranked {
		peers[i] = c.Peer
	}
	return peers
}

// Surplus reports whether self's copy is one too many. Of holders that see the
// same copies, exactly as many as were ordered find that theirs is not.
func Surplus(id streams.ID, self peer.ID, holders []peer.ID, ordered int) bool {
	for _, holder := range holders {
		if compareByHash(id, holder, self) < 0 {
			ordered--
		}
	}
	return ordered <= 0
}

// compareByHash orders peers differently for each recording, and alike on every node.
func compareByHash(id streams.ID, a, b peer.ID) int {
	x, y := sha256.Sum256(append(id[:], a...)), sha256.Sum256(append(id[:], b...))
	return bytes.Compare(x[:], y[:])
}
