package gps

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/streams"
)

// firstFixTime is how long a receiver is given for a cold start.
const firstFixTime = time.Minute

// Route is where a camera or a node is and goes. Its places are already blurred.
type Route struct {
	// Start is nil if no place is disclosed.
	Start *streams.Place
	// positions is nil if no place will follow.
	positions *Source
}

// OpenRoute reads the PLACE that a flag was given, which may be empty, and waits
// for its first position. blur is in metres.
func OpenRoute(ctx context.Context, flag, place string, blur float64) (*Route, error) {
	if place == "" {
		return &Route{}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, firstFixTime)
	defer cancel()
	positions, err := Open(ctx, place, blur)
	switch {
	case errors.Is(err, context.Canceled):
		return nil, err
	case err != nil && strings.HasPrefix(place, "gpsd://"):
		return nil, errkind.Source.Errorf("--%s: %w", flag, err)
	case err != nil:
		return nil, errkind.Flag(flag, err)
	}
	return &Route{Start: new(positions.Start()), positions: positions}, nil
}

// Blurred coarsens a place, unless metres is 0.
func Blurred(p streams.Place, metres float64) streams.Place {
	if metres == 0 {
		return p
	}
	return geoindex.Blur(p, metres)
}

// Follow calls move for each later position, until ctx ends.
func (r *Route) Follow(ctx context.Context, move func(streams.Place)) {
	if r.positions != nil {
		r.positions.Follow(ctx, move)
	}
}

// Track returns all the positions of a file, for a recording that began at start.
func (r *Route) Track(start time.Time) []geoindex.Fix {
	if r.positions == nil {
		return nil
	}
	return r.positions.Track(start)
}

// Close lets go of the file or the receiver.
func (r *Route) Close() {
	if r.positions != nil {
		_ = r.positions.Close() // it was only read
	}
}

// Locate turns any PLACE into coordinates, for a request that takes only those.
func Locate(ctx context.Context, near string) (string, error) {
	r, err := OpenRoute(ctx, "near", near, 0)
	if err != nil || r.Start == nil {
		return "", err
	}
	defer r.Close()
	return fmt.Sprintf("%.8f,%.8f", r.Start.Lat, r.Start.Lon), nil
}
