package app

import (
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// players counts a node's viewings, and sums up how they fare.
type players struct {
	mu       sync.Mutex
	viewings map[*Viewing]struct{}
	// departed keeps the counts of a stream's past players while it has others.
	departed map[streams.ID]audience
}

// audience is how the players of one stream fare together.
type audience struct {
	players         int
	stalls, skipped int64
	stallTime       time.Duration
	// slack is the least that any player has buffered.
	slack time.Duration
	// info and quality are those of one of the players.
	info    StreamInfo
	quality streams.Layer
}

func (a *audience) count(s playback.Stats) {
	a.stalls += s.Stalls
	a.skipped += s.Skipped
	a.stallTime += s.StallTime
}

func (p *players) add(v *Viewing) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.viewings) >= maxPlayers {
		return Errorf(ErrLimit, "this node already serves %d players; close one, or start another node", maxPlayers)
	}
	if p.viewings == nil {
		p.viewings, p.departed = map[*Viewing]struct{}{}, map[streams.ID]audience{}
	}
	p.viewings[v] = struct{}{}
	return nil
}

func (p *players) remove(v *Viewing) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if _, ok := p.viewings[v]; !ok {
		return
	}
	delete(p.viewings, v)
	past := p.departed[v.id]
	past.count(v.player.Stats())
	delete(p.departed, v.id)
	for other := range p.viewings {
		if other.id == v.id {
			p.departed[v.id] = past
		}
	}
}

// dismiss stops those that play a publisher's streams.
func (p *players) dismiss(publisher peer.ID, why error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for v := range p.viewings {
		if d := v.player.Descriptor(); d != nil && publisherOf(d) == publisher {
			v.dismiss(why)
		}
	}
}

func (p *players) audiences() map[streams.ID]audience {
	p.mu.Lock()
	defer p.mu.Unlock()
	all := map[streams.ID]audience{}
	for v := range p.viewings {
		stats := v.player.Stats()
		a, seen := all[v.id]
		if !seen {
			a = p.departed[v.id]
			a.slack, a.info, a.quality = stats.Slack, v.Info, stats.Quality
		}
		a.players++
		a.slack = min(a.slack, stats.Slack)
		a.count(stats)
		all[v.id] = a
	}
	return all
}
