package main

import (
	"context"

	"github.com/vantage-p2p/vantage/internal/gps"
)

// noteTown reports whether a PLACE is a town's name, and tells the user which town.
func (s *session) noteTown(place string) bool {
	match, ok := gps.Town(place)
	if ok {
		s.warn(match.Note())
	}
	return ok
}

// locate turns a PLACE into one that the node's API takes: coordinates, or a town.
func (s *session) locate(ctx context.Context, place string) (string, error) {
	if s.noteTown(place) {
		return place, nil
	}
	return gps.Locate(ctx, place)
}
