package gateway

import (
	"context"
	"net/http"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/lookup"
)

const (
	// hlsRequests is how many one player has under way: a playlist, a part, and
	// one of each that it has given up on. More come from another player.
	hlsRequests = 4
	// hlsIdleTime is how long a player keeps its seat without a request.
	hlsIdleTime = 15 * time.Second
)

// hlsPlayers holds seats for HLS players, which keep no connection open.
type hlsPlayers struct {
	mu      sync.Mutex
	players map[hlsKey][]*hlsPlayer
}

// hlsKey is all that tells one player's requests from another's.
type hlsKey struct {
	client        netip.Addr
	agent, stream string
}

type hlsPlayer struct {
	seat     *Seat
	requests int
	idle     *time.Timer
}

// admitHLS seats the player that a request is from, unless it has a seat. Call
// done when the request is over.
func (g *Gateway) admitHLS(r *http.Request, info lookup.StreamInfo) (seat *Seat, done func(), err error) {
	h, key := &g.hls, hlsKey{Client(r), r.UserAgent(), info.ID}
	h.mu.Lock()
	defer h.mu.Unlock()
	at := slices.IndexFunc(h.players[key], func(p *hlsPlayer) bool { return p.requests < hlsRequests && p.seat.ctx.Err() == nil })
	if at < 0 {
		seat, err := g.admit(g.ctx, key.client, info, nil)
		if err != nil {
			return nil, nil, err
		}
		p := &hlsPlayer{seat: seat}
		p.idle = time.AfterFunc(hlsIdleTime, func() { h.expire(p) })
		context.AfterFunc(seat.ctx, func() { h.remove(key, p) })
		if h.players == nil {
			h.players = map[hlsKey][]*hlsPlayer{}
		}
		at, h.players[key] = len(h.players[key]), append(h.players[key], p)
	}
	p := h.players[key][at]
	p.requests++
	return p.seat, func() {
		h.mu.Lock()
		defer h.mu.Unlock()
		p.requests--
		p.idle.Reset(hlsIdleTime)
	}, nil
}

func (h *hlsPlayers) expire(p *hlsPlayer) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if p.requests == 0 {
		p.seat.cancel(nil)
	}
}

func (h *hlsPlayers) remove(key hlsKey, p *hlsPlayer) {
	p.seat.Release()
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.players[key] = slices.DeleteFunc(h.players[key], func(other *hlsPlayer) bool { return other == p }); len(h.players[key]) == 0 {
		delete(h.players, key)
	}
}
