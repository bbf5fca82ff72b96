package persist

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"time"
)

// State is how a persistent publication fares. It holds no secret.
type State struct {
	Name   string `json:"name"`
	Link   string `json:"link"`
	Source string `json:"source"`
	// Stream is the id of its present stream, if it has one.
	Stream string `json:"stream,omitempty"`
	// Up says that frames are coming. Since is when that last changed, or when the node started.
	Up    bool      `json:"up"`
	Since time.Time `json:"since"`
	Why   string    `json:"why,omitempty"`
	// Configured marks one that the config file has.
	Configured bool `json:"configured,omitempty"`
}

// States lists the publications by name, and the mistakes in the config file.
func (s *Service) States() (states []State, mistakes []string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := map[string]State{}
	for name, stored := range s.saved {
		if stored.Request != nil {
			all[name] = State{Source: stored.Request.PublicSource(), Since: s.loaded, Why: "no lasting node runs on this data folder"}
		}
	}
	for _, m := range s.mistakes {
		if mistakes = append(mistakes, m.Err.Error()); m.Name != "" {
			all[m.Name] = State{Since: s.loaded, Why: m.Err.Error(), Configured: true}
		}
	}
	for name, p := range s.running {
		state := State{Source: p.request.PublicSource(), Up: p.down == nil, Since: p.since, Configured: p.configured}
		if p.down != nil {
			state.Why = p.down.Error()
		}
		if p.failure == nil {
			state.Stream = p.info.ID
		}
		all[name] = state
	}
	states = make([]State, 0, len(all))
	for _, name := range slices.SortedFunc(maps.Keys(all), cmp.Compare) {
		state := all[name]
		state.Name, state.Link = name, s.Peer+"/"+name
		state.Since, state.Why = state.Since.UTC(), strings.ToValidUTF8(state.Why, "?") // a camera's own words may be in it
		states = append(states, state)
	}
	return states, mistakes
}
