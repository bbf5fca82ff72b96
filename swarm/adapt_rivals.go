package swarm

import (
	"context"
	"io"
	"maps"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/vantage-p2p/vantage/swarm/internal/bottleneck"
)

const (
	// rivalLife is how long a peer counts as on the same line after that last showed.
	rivalLife = 10 * time.Minute
	// maxRivals is twice as many as a node reports to.
	maxRivals = 16
	// compareTimeout bounds an exchange of histories, which is stale after that.
	compareTimeout = 2 * time.Second
)

// rivals finds out which of the peers behind this host's public address share its
// line. Behind a carrier's NAT none do, and they must learn nothing of what it
// watches. It is safe for concurrent use.
type rivals struct {
	host     host.Host
	protocol protocol.ID

	mu      sync.Mutex
	history bottleneck.History
	until   map[peer.ID]time.Time
}

func newRivals(h host.Host) *rivals { return &rivals{host: h, until: map[peer.ID]time.Time{}} }

// serve must be called before ask.
func (r *rivals) serve(id protocol.ID) {
	r.protocol = id
	r.host.SetStreamHandler(id, r.answer)
}

func (r *rivals) close() {
	r.host.RemoveStreamHandler(r.protocol)
}

// sample takes the queue that the node sees, each bottleneck.SampleEvery.
func (r *rivals) sample(queue time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history = r.history.Add(queue)
	maps.DeleteFunc(r.until, func(_ peer.ID, until time.Time) bool { return time.Now().After(until) })
}

func (r *rivals) has(p peer.ID) bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	_, ok := r.until[p]
	return ok
}

func (r *rivals) own() []byte {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.history.Encode()
}

// ask compares histories with a peer that is connected.
func (r *rivals) ask(ctx context.Context, p peer.ID) {
	ctx, cancel := context.WithTimeout(network.WithNoDial(ctx, "compare"), compareTimeout)
	defer cancel()
	s, err := r.host.NewStream(ctx, p, r.protocol)
	if err != nil {
		return
	}
	defer s.Close()
	_ = s.SetDeadline(time.Now().Add(compareTimeout))
	if _, err := s.Write(r.own()); err == nil && s.CloseWrite() == nil {
		r.judge(s)
	}
}

// answer shows this node's history only to one whose own is like it.
func (r *rivals) answer(s network.Stream) {
	defer s.Close()
	_ = s.SetDeadline(time.Now().Add(compareTimeout))
	if r.judge(s) {
		_, _ = s.Write(r.own())
	}
}

// judge reads the peer's history, and reports whether it shows a shared line.
func (r *rivals) judge(s network.Stream) bool {
	b, err := io.ReadAll(io.LimitReader(s, bottleneck.MaxEncoded+1))
	if err != nil {
		return false
	}
	theirs, _ := bottleneck.Decode(b) // a malformed one shows nothing
	p := s.Conn().RemotePeer()
	r.mu.Lock()
	defer r.mu.Unlock()
	_, known := r.until[p]
	switch bottleneck.Compare(r.history, theirs) {
	case bottleneck.Shared:
		if known || len(r.until) < maxRivals {
			r.until[p] = time.Now().Add(rivalLife)
			return true
		}
	case bottleneck.Separate:
		delete(r.until, p)
	}
	return false
}
