//go:build bench

package adapt

import (
	"context"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
	"github.com/vantage-p2p/vantage/testnet/internal/quality"
)

// plm is the baseline, packet pair layered multicast, for one stream on its own.
// It drops at once to what a pair's estimate has room for, and every period adds
// up to the least estimate of that period. It knows no ranks and tells nobody.
// It runs on the same mesh, through feeds of a fixed quality.
type plm struct {
	top    streams.Layer
	since  time.Duration
	least  streams.Bitrate
	last   *streams.Piece
	lastAt time.Duration
}

// plmPeriod is T0.
const plmPeriod = 10 * time.Second

// note takes a piece. The two pieces of a frame in the lowest layer leave back to
// back, and are the pair.
func (p *plm) note(now time.Duration, piece *streams.Piece) {
	if piece.Layer != streams.Audio {
		return
	}
	if p.last != nil && piece.Time == p.last.Time && piece.Index > p.last.Index && now > p.lastAt {
		estimate := streams.RateOf(len(piece.Bytes()), now-p.lastAt)
		if p.least == 0 || estimate < p.least {
			p.least = estimate
		}
		p.top = min(p.top, fitting(estimate))
	}
	p.last, p.lastAt = piece, now
	if now-p.since >= plmPeriod && p.least > 0 {
		p.top, p.since, p.least = max(p.top, fitting(p.least)), now, 0
	}
}

func fitting(estimate streams.Bitrate) streams.Layer {
	return streams.Layer(min(max(estimate/layerRate, 1), 5) - 1)
}

func watchWithPLM(s *quality.Stage, n *quality.Node, c *quality.Camera) *quality.Viewing {
	v := n.NewViewing(c)
	s.Go(func(ctx context.Context) {
		// The pairs come through one feed, and a second holds the quality.
		base, err := n.Mesh.Watch(ctx, c.ID, swarm.Want{Top: streams.Audio})
		p, held := plm{since: s.Now() - plmPeriod + time.Second}, streams.Audio
		var upper *swarm.Feed
		for err == nil {
			var e streams.Event
			if e, err = base.Next(ctx); e.Piece == nil {
				continue
			}
			p.note(s.Now(), e.Piece)
			v.Note(streams.Event{Span: &streams.Span{Top: p.top}})
			if v.Note(e); p.top != held {
				old := upper
				held = p.top
				if upper, err = n.Mesh.Watch(ctx, c.ID, swarm.Want{Top: held}); old != nil {
					_ = old.Close()
				}
				if feed := upper; err == nil {
					s.Go(func(ctx context.Context) { drain(ctx, feed) })
				}
			}
		}
	})
	return v
}

func drain(ctx context.Context, feed *swarm.Feed) {
	for {
		if _, err := feed.Next(ctx); err != nil {
			return
		}
	}
}
