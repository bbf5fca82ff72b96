package gps

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// Route is where a camera or a node is and goes. The places that it gives are
// blurred as it was asked to. The zero value discloses none.
type Route struct {
	// Start is nil if no place is disclosed.
	Start *streams.Place

	blur float64
	// track's times rise, and are real only if dated. It is empty if nothing follows Start.
	track []geoindex.Fix
	dated bool
	// receiver, if set, gives what follows the track.
	receiver *receiver
}

// OpenRoute reads the PLACE that a flag was given, which may be empty, and waits
// for its first position. With blur above zero, no position is finer than so many metres.
func OpenRoute(ctx context.Context, flag, place string, blur float64) (*Route, error) {
	if place == "" {
		return &Route{}, nil
	}
	r := &Route{blur: blur}
	switch err := r.open(ctx, place); {
	case errors.Is(err, context.Canceled):
		return nil, err
	case err != nil && IsGPSD(place):
		return nil, errkind.Source.Errorf("--%s: %w", flag, err)
	case err != nil:
		return nil, errkind.Flag(flag, err)
	}
	r.Start = new(geoindex.Blur(r.track[0].Place, blur))
	return r, nil
}

// Follow calls move with each later position: a file's at their own pace from
// now on, and a receiver's as they come. It returns when there can be no more,
// or when ctx ends.
func (r *Route) Follow(ctx context.Context, move func(streams.Place)) {
	if len(r.track) == 0 {
		return
	}
	last, began := *r.Start, time.Now()
	report := func(p streams.Place) {
		if p = geoindex.Blur(p, r.blur); p != last {
			last = p
			move(p)
		}
	}
	for _, fix := range r.track[1:] {
		if !tasks.Sleep(ctx, time.Until(began.Add(fix.Time.Sub(r.track[0].Time)))) {
			return
		}
		report(fix.Place)
	}
	for r.receiver != nil {
		select {
		case p := <-r.receiver.latest:
			report(p)
		case <-r.receiver.done:
			return
		case <-ctx.Done():
			return
		}
	}
}

// Track returns the positions for a recording that began at start. A track from
// that time keeps its own times; any other is taken to begin with the recording.
func (r *Route) Track(start time.Time) []geoindex.Fix {
	const lateReceiver = 10 * time.Minute
	if len(r.track) == 0 {
		return nil
	}
	first, last := r.track[0].Time, r.track[len(r.track)-1].Time
	origin := start
	if r.dated && start.After(first.Add(-lateReceiver)) && !start.After(last) {
		origin = first
	}
	fixes := make([]geoindex.Fix, len(r.track))
	for i, fix := range r.track {
		fixes[i] = geoindex.Fix{Time: origin.Add(fix.Time.Sub(first)), Place: geoindex.Blur(fix.Place, r.blur)}
	}
	return fixes
}

// Close lets go of the receiver, if there is one.
func (r *Route) Close() {
	if r.receiver != nil {
		r.receiver.stop()
		<-r.receiver.done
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
