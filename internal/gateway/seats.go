package gateway

import (
	"cmp"
	"context"
	"net/http"
	"net/netip"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// uploadShare of a ceiling, in percent, is promised to viewers. The rest is
	// for headers, keyframes, and the page itself.
	uploadShare = 80
	// usualRate is assumed of a recording, and of a stream that has just begun.
	usualRate = 2 * streams.Mbps
	// rateTime is the least time over which a tab's rate is averaged.
	rateTime = 4 * time.Second
)

// A Seat is one viewer's place at a gateway. Viewers are refused at the door
// when another would be too many, so that those inside are not slowed.
type Seat struct {
	seats     *seats
	client    netip.Addr
	stream    string
	publisher peer.ID
	ctx       context.Context
	cancel    context.CancelCauseFunc
	// tab is nil for a player, which takes one whole copy of its stream.
	tab *tabUsage
}

// tabUsage measures a tab, which takes from the gateway only what other tabs do not bring.
type tabUsage struct {
	conn *conn
	// sent is the connection's count at the time since.
	sent  int64
	since time.Time
	last  streams.Bitrate
}

func (u *tabUsage) rate(now time.Time) streams.Bitrate {
	if span := now.Sub(u.since); span >= rateTime {
		sent := u.conn.sent.Load()
		u.last, u.sent, u.since = streams.RateOf(int(sent-u.sent), span), sent, now
	}
	return u.last
}

// Context ends when the viewer must go: its request has ended, its publisher is
// blocked, or the node is stopping.
func (s *Seat) Context() context.Context { return s.ctx }

// Release gives the place up.
func (s *Seat) Release() {
	s.cancel(nil)
	s.seats.mu.Lock()
	defer s.seats.mu.Unlock()
	if _, ok := s.seats.taken[s]; ok {
		delete(s.seats.taken, s)
		s.seats.quota.give(s.client)
	}
}

type seats struct {
	quota quota
	mu    sync.Mutex
	taken map[*Seat]struct{}
}

// AdmitTab seats a browser tab that will keep this request's connection, or refuses it.
func (g *Gateway) AdmitTab(r *http.Request, info lookup.StreamInfo) (*Seat, error) {
	c := r.Context().Value(connKey{}).(*conn)
	return g.admit(r.Context(), Client(r), info, &tabUsage{conn: c, sent: c.sent.Load(), since: time.Now()})
}

func (g *Gateway) admit(ctx context.Context, client netip.Addr, info lookup.StreamInfo, tab *tabUsage) (*Seat, error) {
	seat := &Seat{seats: &g.seats, client: client, stream: info.ID, publisher: peerIn(info.Publisher), tab: tab}
	upload := g.upload()
	s := &g.seats
	s.mu.Lock()
	defer s.mu.Unlock()
	if !g.Serves(seat.publisher) { // under the lock, so that a block cannot miss this seat
		return nil, errNotServed
	}
	if !s.hasRoom(seat, upload) {
		return nil, errFull
	}
	if err := s.quota.take(client); err != nil {
		return nil, err
	}
	if s.taken == nil {
		s.taken = map[*Seat]struct{}{}
	}
	s.taken[seat] = struct{}{}
	seat.ctx, seat.cancel = context.WithCancelCause(ctx)
	return seat, nil
}

// checkRoom refuses a visitor who could not be seated even as a tab that others
// feed. A page that says so costs far less than the player would.
func (g *Gateway) checkRoom(r *http.Request) error {
	upload := g.upload()
	s := &g.seats
	s.mu.Lock()
	defer s.mu.Unlock()
	if info, ok := g.found.peek(r.PathValue("stream")); ok && !s.hasRoom(&Seat{stream: info.ID, tab: new(tabUsage)}, upload) {
		return errFull
	}
	err := s.quota.take(Client(r))
	if err == nil {
		s.quota.give(Client(r))
	}
	return err
}

// upload is what there is to share out.
type upload struct {
	// ceiling is zero if there is none.
	ceiling streams.Bitrate
	// toPeers is what the node sends to other nodes, and rates has each live stream's by id.
	toPeers streams.Bitrate
	rates   map[string]streams.Bitrate
}

func (g *Gateway) upload() upload {
	u := upload{ceiling: g.config.Upload, rates: map[string]streams.Bitrate{}}
	if u.ceiling == 0 {
		return u
	}
	for _, s := range g.lookup.Mesh.Status() {
		u.rates[s.ID.String()] = s.Rate
		for _, child := range s.Children {
			u.toPeers += s.Rate * streams.Bitrate(len(child.Substreams)) / streams.Substreams
		}
	}
	return u
}

// hasRoom always has some for the first viewer, who can choose a lower quality.
func (s *seats) hasRoom(newcomer *Seat, u upload) bool {
	oneCopy := func(seat *Seat) streams.Bitrate { return cmp.Or(u.rates[seat.stream], usualRate) }
	now, players, load, cost := time.Now(), 0, u.toPeers, oneCopy(newcomer)
	for seat := range s.taken {
		if seat.tab == nil {
			players++
			load += oneCopy(seat)
			continue
		}
		if load += seat.tab.rate(now); newcomer.tab != nil && seat.stream == newcomer.stream {
			cost = 0 // other tabs can feed it
		}
	}
	return (newcomer.tab != nil || players < maxPlayers) &&
		(u.ceiling == 0 || len(s.taken) == 0 || load+cost <= u.ceiling*uploadShare/100)
}

func (s *seats) dismiss(publisher peer.ID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for seat := range s.taken {
		if seat.publisher == publisher {
			seat.cancel(errNotServed)
		}
	}
}

func (s *seats) count(counts func(*Seat) bool) (tabs, players int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for seat := range s.taken {
		switch {
		case !counts(seat):
		case seat.tab != nil:
			tabs++
		default:
			players++
		}
	}
	return tabs, players
}
