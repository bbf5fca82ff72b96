package app

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/gps"
	"github.com/vantage-p2p/vantage/streams"
)

// PlaceInFile is the place that stands for the one in a video's own metadata.
const PlaceInFile = "file"

// route is where a camera or a node is and goes. Its places are already blurred.
type route struct {
	// start is nil if no place is disclosed.
	start *streams.Place
	// positions is nil if no place will follow.
	positions *gps.Source
}

func openRoute(ctx context.Context, p plan, video *source) (*route, error) {
	if p.At != PlaceInFile {
		return openPlace(ctx, "at", p.At, p.blur)
	}
	if video.metadata.Place == nil {
		return nil, Errorf(ErrSource, "%s does not say where it was filmed; give --at coordinates", p.Source)
	}
	return &route{start: new(blurred(*video.metadata.Place, p.blur))}, nil
}

func openPlace(ctx context.Context, flag, place string, blur float64) (*route, error) {
	if place == "" {
		return &route{}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, firstFixTime)
	defer cancel()
	positions, err := gps.Open(ctx, place, blur)
	switch {
	case errors.Is(err, context.Canceled):
		return nil, err
	case err != nil && strings.HasPrefix(place, "gpsd://"):
		return nil, Errorf(ErrSource, "--%s: %w", flag, err)
	case err != nil:
		return nil, badFlag(flag, err)
	}
	return &route{start: new(positions.Start()), positions: positions}, nil
}

func blurred(p streams.Place, metres float64) streams.Place {
	if metres == 0 {
		return p
	}
	return geoindex.Blur(p, metres)
}

func (r *route) follow(ctx context.Context, move func(streams.Place)) {
	if r.positions != nil {
		r.positions.Follow(ctx, move)
	}
}

func (r *route) track(start time.Time) []geoindex.Fix {
	if r.positions == nil {
		return nil
	}
	return r.positions.Track(start)
}

func (r *route) close() {
	if r.positions != nil {
		_ = r.positions.Close() // it was only read
	}
}

// Locate turns any PLACE into coordinates, for a request that takes only those.
func Locate(ctx context.Context, near string) (string, error) {
	r, err := openPlace(ctx, "near", near, 0)
	if err != nil || r.start == nil {
		return "", err
	}
	defer r.close()
	return fmt.Sprintf("%.8f,%.8f", r.start.Lat, r.start.Lon), nil
}

// followOwnPlace keeps n.place at where --at says that the node is.
func (n *Node) followOwnPlace(ctx context.Context) error {
	r, err := openPlace(ctx, "at", n.config.At, 0)
	if err != nil {
		return err
	}
	n.place.Store(r.start)
	return n.spawn(func() {
		defer r.close()
		r.follow(n.ctx, func(p streams.Place) { n.place.Store(&p) })
	})
}
