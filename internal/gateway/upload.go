package gateway

import (
	"cmp"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// A gateway plans with the ceiling of --upload, and not with the node's estimate.
// That comes from the mesh's own traffic, and says no more than what its few
// partners can receive. Without a ceiling, TCP shares the line out and the mesh
// gives way to it, and viewers are admitted until the node finds its uplink full.

const (
	// uploadShare of a ceiling, in percent, is promised to viewers. The rest is
	// for headers, keyframes, and the page itself.
	uploadShare = 80
	// usualRate is assumed of a recording, and of a stream that has just begun.
	usualRate = 2 * streams.Mbps
	// rateTime is the least time over which a tab's rate is averaged.
	rateTime = 4 * time.Second
)

// upload is what there is to share out.
type upload struct {
	// ceiling is zero if there is none.
	ceiling   streams.Bitrate
	saturated bool
	// toPeers is what the node sends to other nodes, and rates has each live stream's by id.
	toPeers streams.Bitrate
	rates   map[string]streams.Bitrate
}

func (g *Gateway) upload() upload {
	u := upload{ceiling: g.config.Upload, saturated: g.lookup.Mesh.Saturated(), rates: map[string]streams.Bitrate{}}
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

// cost is what a seat takes of the upload.
func (u upload) cost(seat *Seat, now time.Time) streams.Bitrate {
	if seat.tab != nil {
		return seat.tab.rate(now)
	}
	return u.oneCopy(seat.stream)
}

func (u upload) oneCopy(stream string) streams.Bitrate { return cmp.Or(u.rates[stream], usualRate) }

// hasRoom always has some for the first viewer, who can choose a lower quality.
func (s *seats) hasRoom(newcomer *Seat, u upload) bool {
	now, players, load, cost := time.Now(), 0, u.toPeers, u.oneCopy(newcomer.stream)
	for seat := range s.taken {
		if load += u.cost(seat, now); seat.tab == nil {
			players++
		} else if newcomer.tab != nil && seat.stream == newcomer.stream {
			cost = 0 // other tabs can feed it
		}
	}
	fits := !u.saturated && (u.ceiling == 0 || load+cost <= u.ceiling*uploadShare/100)
	return (newcomer.tab != nil || players < maxPlayers) && (fits || len(s.taken) == 0)
}

// reserveUpload keeps the mesh from giving other nodes what the seats take, until the gateway closes.
func (g *Gateway) reserveUpload() {
	for tick := time.Tick(time.Second); ; {
		select {
		case now := <-tick:
			u, load := g.upload(), streams.Bitrate(0)
			g.seats.mu.Lock()
			for seat := range g.seats.taken {
				load += u.cost(seat, now)
			}
			g.seats.mu.Unlock()
			g.lookup.Mesh.Reserve(min(load, u.ceiling*uploadShare/100))
		case <-g.ctx.Done():
			return
		}
	}
}
