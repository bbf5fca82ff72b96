package gateway

import (
	"context"
	"net/http"
	"net/netip"
	"sync"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/lookup"
)

// A Seat is one viewer's place at a gateway. Viewers are refused at the door
// when another would be too many, so that those inside are not slowed.
type Seat struct {
	seats     *seats
	client    netip.Addr
	stream    string
	publisher peer.ID
	// ctx ends when the viewer must go: its request has ended, its publisher is
	// blocked, or the node is stopping.
	ctx    context.Context
	cancel context.CancelCauseFunc
	// tab is nil for a player, which takes one whole copy of its stream.
	tab *tabUsage
}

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

// admit seats a viewer, or refuses it. Tab is nil for a player.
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
