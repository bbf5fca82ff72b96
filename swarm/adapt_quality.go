package swarm

import (
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/adapt"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// Reasons for a change of quality, beside those of package adapt.
const (
	playerAsked = "a player asked for it"
	parentsLack = "no parent can give more"
	parentsHave = "its parents can give more again"
)

// QualityChange says why the top layer that is played changed.
type QualityChange struct {
	At       time.Time
	From, To streams.Layer
	// Reason is a clause for people, such as "the link is full".
	Reason string
	// Notice is the peer whose notice led to the change, if any did.
	Notice peer.ID
}

// quality is which of a session's layers are taken and played.
type quality struct {
	// prefs is what the swarm was last asked for, and span what it last said that
	// it gives, or nil. Readers get no layer above shown.
	prefs mesh.Preferences
	span  *streams.Span
	shown streams.Layer
	// played is the top layer that they get.
	played streams.Layer
	change *QualityChange
}

// wanted is what the most demanding feed needs, and the top layer below which
// the feeds of a fixed quality do not let it fall.
func (s *session) wanted() (prefs mesh.Preferences, least streams.Layer) {
	if prefs.Parity = mesh.ParityOff; s.helping {
		prefs.Top, prefs.Delay, least = streams.MaxLayers-1, defaultDelay, streams.MaxLayers-1
	}
	for _, f := range s.feeds {
		top := min(f.want.Top, streams.MaxLayers-1)
		prefs.Top, prefs.Delay = max(prefs.Top, top), max(prefs.Delay, f.want.Delay)
		if !f.want.Auto || s.broadcast != nil {
			least = max(least, top)
		}
		if mode := f.want.Parity.mode(); prefs.Parity != mesh.ParityOn && mode != mesh.ParityOff {
			prefs.Parity = mode
		}
	}
	return prefs, least
}

// fit asks the swarm for as much of what the feeds want as the link has room for.
func (s *session) fit(now mesh.Time, why string) {
	m := s.mesh
	r := m.adapter.receiver
	if len(s.feeds) == 0 && !s.helping || s.finished {
		s.stopAdapting()
		return
	}
	prefs, least := s.wanted()
	level := adapt.Level{Taken: prefs.Top, Shown: prefs.Top}
	if r != nil {
		r.Want(time.Now(), s.id, least, prefs.Top)
		level, _ = r.Level(s.id)
	}
	s.show(level.Shown, why, "")
	if prefs.Top, prefs.Follow = level.Taken, level.Follow; prefs != s.prefs {
		m.log.Debug("taking layers", "stream", s.id, "top", prefs.Top, "shown", s.shown, "follow", prefs.Follow)
		s.prefs = prefs
		m.node.Watch(now, s.id, prefs)
	}
}

func (s *session) stopAdapting() {
	s.prefs = mesh.Preferences{}
	if r := s.mesh.adapter.receiver; r != nil {
		r.Forget(s.id)
	}
}

// show changes the top layer that readers may get.
func (s *session) show(top streams.Layer, why string, notice peer.ID) {
	if top == s.shown {
		return
	}
	if s.shown = top; s.span == nil {
		return
	}
	for _, f := range s.feeds {
		f.offer(streams.Event{Span: s.span})
	}
	s.notePlayed(why, notice)
}

// noteSpan follows what the swarm gives.
func (s *session) noteSpan(span *streams.Span) {
	if s.span == nil {
		s.played = s.named(min(span.Top, s.shown))
	}
	if s.span = span; span.Top < s.played {
		s.notePlayed(parentsLack, "")
	} else {
		s.notePlayed(parentsHave, "")
	}
}

func (s *session) notePlayed(why string, notice peer.ID) {
	top := s.named(min(s.span.Top, s.shown))
	if top == s.played {
		return
	}
	s.change, s.played = &QualityChange{At: time.Now(), From: s.played, To: top, Reason: why, Notice: notice}, top
	attrs := []any{"stream", s.id, "from", s.change.From, "to", top, "because", why}
	if notice != "" {
		attrs = append(attrs, "notice", notice)
	}
	s.mesh.log.Info("quality changed", attrs...)
}

// named is the quality that a top layer amounts to: below Full, the highest
// layer up to it that the stream has.
func (s *session) named(top streams.Layer) streams.Layer {
	if s.descriptor == nil || top >= streams.Full {
		return min(top, streams.Full)
	}
	named := streams.Audio
	for _, l := range s.descriptor.Layers {
		if l <= top {
			named = l
		}
	}
	return named
}

// giveUp ends the feeds that left their quality to the link.
func (s *session) giveUp(now mesh.Time) {
	s.mesh.log.Warn("gave up a stream", "stream", s.id, "because", adapt.GivenUp)
	s.feeds = slices.DeleteFunc(s.feeds, func(f *Feed) bool {
		if f.want.Auto {
			f.failure = ErrNoRoom
			f.finish()
		}
		return f.want.Auto
	})
	if s.feedsChanged(now); len(s.feeds) == 0 {
		s.leaveIfIdle(now)
	}
}
