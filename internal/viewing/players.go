package viewing

import (
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// maxPlayers bounds the playback buffers that players can make the node hold. A
// wall of screens needs a few dozen.
const maxPlayers = 256

// players counts a node's viewings, and sums up how they fare.
type players struct {
	mu       sync.Mutex
	viewings map[*Viewing]struct{}
	// departed keeps the counts of a stream's past players while it has others.
	departed map[streams.ID]Audience
}

// Audience is how the players of one stream fare together.
type Audience struct {
	Players         int
	Stalls, Skipped int64
	StallTime       time.Duration
	// Slack is the least that any player has buffered.
	Slack time.Duration
	// Info and Quality are those of one of the players.
	Info    lookup.StreamInfo
	Quality streams.Layer
}

func (a *Audience) count(s playback.Stats) {
	a.Stalls += s.Stalls
	a.Skipped += s.Skipped
	a.StallTime += s.StallTime
}

func (p *players) add(v *Viewing, most int) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.viewings) >= most {
		return errkind.Limit.Errorf("this node already serves %d players; close one, or start another node", most)
	}
	if p.viewings == nil {
		p.viewings, p.departed = map[*Viewing]struct{}{}, map[streams.ID]Audience{}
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

// Dismiss stops those that play a publisher's streams.
func (s *Service) Dismiss(publisher peer.ID, why error) {
	p := &s.players
	p.mu.Lock()
	defer p.mu.Unlock()
	for v := range p.viewings {
		if d := v.player.Descriptor(); d != nil && lookup.PublisherOf(d) == publisher {
			v.dismiss(why)
		}
	}
}

// Audiences sums up the players of each stream.
func (s *Service) Audiences() map[streams.ID]Audience {
	p := &s.players
	p.mu.Lock()
	defer p.mu.Unlock()
	all := map[streams.ID]Audience{}
	for v := range p.viewings {
		stats := v.player.Stats()
		a, seen := all[v.id]
		if !seen {
			a = p.departed[v.id]
			a.Slack, a.Info, a.Quality = stats.Slack, v.Info.Public(), stats.Quality
		}
		a.Players++
		a.Slack = min(a.Slack, stats.Slack)
		a.count(stats)
		all[v.id] = a
	}
	return all
}
