package fetch

import (
	"maps"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
)

// Flow is what went one way for a recording, since this node began to fetch it.
type Flow struct {
	Bytes int64
	// Peers are those at the other end of a recent read.
	Peers []peer.ID
}

// meter counts a [Flow].
type meter struct {
	bytes int64
	last  map[peer.ID]time.Time
}

func (m *meter) count(now time.Time, p peer.ID, run wire.Run) {
	if m.last == nil {
		m.last = map[peer.ID]time.Time{}
	}
	m.bytes += int64(run.Size())
	if m.expire(now); len(m.last) < maxMetered || !m.last[p].IsZero() {
		m.last[p] = now
	}
}

func (m *meter) expire(now time.Time) {
	maps.DeleteFunc(m.last, func(_ peer.ID, at time.Time) bool { return now.Sub(at) > recentRead })
}

func (m *meter) flow(now time.Time) Flow {
	m.expire(now)
	return Flow{m.bytes, slices.Sorted(maps.Keys(m.last))}
}

// Traffic says what was received and sent of a recording that is being fetched.
func (f *Fetcher) Traffic(id streams.ID) (received, sent Flow) {
	f.withMeters(id, func(in, out *meter) { received, sent = in.flow(time.Now()), out.flow(time.Now()) })
	return received, sent
}

// Sent counts a run that this node gave to a peer.
func (f *Fetcher) Sent(id streams.ID, to peer.ID, run wire.Run) {
	f.withMeters(id, func(_, out *meter) { out.count(time.Now(), to, run) })
}

func (f *Fetcher) withMeters(id streams.ID, use func(in, out *meter)) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if r := f.rosters[id]; r != nil {
		use(&r.in, &r.out)
	}
}
