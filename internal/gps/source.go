// Package gps follows where a camera is: fixed coordinates, a GPX or NMEA
// file, a receiver's serial port, or gpsd.
package gps

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/towns"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// maxFileSize is a week of NMEA, or of GPX at a point a second.
	maxFileSize = 128 << 20
	// maxLine bounds a line from a receiver. gpsd's longest list its satellites.
	maxLine = 64 << 10
	// firstFixTimeout is how long a receiver that is running may take to report.
	firstFixTimeout = 10 * time.Second
	// pollEvery is how often a log is checked for growth, or gpsd dialled again.
	pollEvery = 500 * time.Millisecond
)

var fileName = regexp.MustCompile(`(?i)^[~.]*[/\\]|\.[a-z]{2,}$|^[a-z]:\\`)

// open reads a PLACE into the track, and waits for its first position.
func (r *Route) open(ctx context.Context, place string) error {
	if address, ok := gpsdAddress(place); ok {
		return r.listen(ctx, "gpsd at "+address, func(ctx context.Context, from *receiver) error { return from.readGPSD(ctx, address) })
	}
	match, notPlace := towns.Locate(place)
	if _, isTown := Town(place); isTown || (notPlace == nil && match.Towns == nil) {
		r.track = []geoindex.Fix{{Place: match.Place}}
		return nil
	}
	info, err := os.Stat(place)
	switch {
	case err != nil && notPlace != nil && (parse.IsLink(place) || !fileName.MatchString(place)):
		return notPlace
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("there is no file %q; give a GPX or NMEA file, or coordinates such as 48.8584,2.2945", place)
	case err != nil:
		return fmt.Errorf("read the track: %w", err)
	case info.IsDir():
		return fmt.Errorf("%q is a folder; give a GPX or NMEA file", place)
	case !info.Mode().IsRegular():
		return r.listen(ctx, fmt.Sprintf("%q", place), func(ctx context.Context, from *receiver) error { return from.readDevice(ctx, place) })
	}
	if err := r.load(place); err != nil {
		return fmt.Errorf("%q gives no position: %w", place, err)
	}
	return nil
}

// load tells a file's format by its content.
func (r *Route) load(path string) error {
	raw, err := parse.ReadFile(path, maxFileSize)
	if err != nil {
		return err
	}
	text := parse.Text(raw)
	switch {
	case strings.TrimSpace(text) == "":
		return errors.New("it is empty")
	case gpxStart.MatchString(text):
		r.track, r.dated, err = parseGPX(text)
		return err
	case sentence.MatchString(text):
		if r.track, r.dated, err = parseNMEA(text); err != nil {
			return err
		}
		// In a log that is being written, all but the last fix is history.
		if age := time.Since(r.track[len(r.track)-1].Time); r.dated && age > -pollEvery && age < firstFixTimeout {
			r.track = r.track[len(r.track)-1:]
		}
		whole := int64(strings.LastIndexByte(string(raw), '\n') + 1)
		r.receiver = startReceiver(func(ctx context.Context, from *receiver) error { return from.readGrowth(ctx, path, whole) })
		return nil
	}
	if lines := parse.Lines(raw); len(lines) == 1 {
		if p, err := parse.Place(lines[0]); err == nil && isFix(p) {
			r.track = []geoindex.Fix{{Place: p}}
			return nil
		}
	}
	return errors.New("it is neither GPX nor NMEA, nor one line of coordinates")
}

// isFix rules out 0,0, which receivers and programs write for "unknown".
func isFix(p streams.Place) bool { return p.Valid() && p != streams.Place{} }

var pathStart = regexp.MustCompile(`^[~.]*[/\\]|^\w+:`)

// Town reads a PLACE as a town's name. A file of that name comes first, but a
// folder does not: the videos of Paris are often in one called Paris.
func Town(place string) (towns.Match, bool) {
	if info, err := os.Stat(place); (err == nil && !info.IsDir()) || pathStart.MatchString(place) {
		return towns.Match{}, false
	}
	match, _ := towns.Locate(place)
	return match, len(match.Towns) > 0
}
