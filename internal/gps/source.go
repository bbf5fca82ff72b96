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
	"github.com/vantage-p2p/vantage/internal/tasks"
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

// Source gives a camera's positions, all of them blurred as it was asked to.
type Source struct {
	blur float64
	// track is never empty. Its times rise, and are real only if dated.
	track []geoindex.Fix
	dated bool
	// receiver, if set, gives what follows the track.
	receiver *receiver
}

var fileName = regexp.MustCompile(`(?i)^[~.]*[/\\]|\.[a-z]{2,}$|^[a-z]:\\`)

// Open reads a PLACE, and waits for its first position. With blur above zero,
// no position that it gives is finer than so many metres.
func Open(ctx context.Context, place string, blur float64) (*Source, error) {
	s := &Source{blur: blur}
	if address, ok := gpsdAddress(place); ok {
		return s.listen(ctx, "gpsd at "+address, func(ctx context.Context, r *receiver) error { return r.readGPSD(ctx, address) })
	}
	match, notPlace := towns.Locate(place)
	if _, isTown := Town(place); isTown || (notPlace == nil && match.Towns == nil) {
		s.track = []geoindex.Fix{{Place: match.Place}}
		return s, nil
	}
	info, err := os.Stat(place)
	switch {
	case err != nil && notPlace != nil && (parse.IsLink(place) || !fileName.MatchString(place)):
		return nil, notPlace
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("there is no file %q; give a GPX or NMEA file, or coordinates such as 48.8584,2.2945", place)
	case err != nil:
		return nil, fmt.Errorf("read the track: %w", err)
	case info.IsDir():
		return nil, fmt.Errorf("%q is a folder; give a GPX or NMEA file", place)
	case !info.Mode().IsRegular():
		return s.listen(ctx, fmt.Sprintf("%q", place), func(ctx context.Context, r *receiver) error { return r.readDevice(ctx, place) })
	}
	if err := s.load(place); err != nil {
		return nil, fmt.Errorf("%q gives no position: %w", place, err)
	}
	return s, nil
}

// load tells a file's format by its content.
func (s *Source) load(path string) error {
	raw, err := parse.ReadFile(path, maxFileSize)
	if err != nil {
		return err
	}
	text := parse.Text(raw)
	switch {
	case strings.TrimSpace(text) == "":
		return errors.New("it is empty")
	case gpxStart.MatchString(text):
		s.track, s.dated, err = parseGPX(text)
		return err
	case sentence.MatchString(text):
		if s.track, s.dated, err = parseNMEA(text); err != nil {
			return err
		}
		// In a log that is being written, all but the last fix is history.
		if age := time.Since(s.track[len(s.track)-1].Time); s.dated && age > -pollEvery && age < firstFixTimeout {
			s.track = s.track[len(s.track)-1:]
		}
		whole := int64(strings.LastIndexByte(string(raw), '\n') + 1)
		s.receiver = startReceiver(func(ctx context.Context, r *receiver) error { return r.readGrowth(ctx, path, whole) })
		return nil
	}
	if lines := parse.Lines(raw); len(lines) == 1 {
		if p, err := parse.Place(lines[0].Text); err == nil && isFix(p) {
			s.track = []geoindex.Fix{{Place: p}}
			return nil
		}
	}
	return errors.New("it is neither GPX nor NMEA, nor one line of coordinates")
}

// isFix rules out 0,0, which receivers and programs write for "unknown".
func isFix(p streams.Place) bool { return p.Valid() && p != streams.Place{} }

// Start is the first position.
func (s *Source) Start() streams.Place { return geoindex.Blur(s.track[0].Place, s.blur) }

// Follow calls move with each later position: a file's at their own pace from
// now on, and a receiver's as they come. It returns when there can be no more,
// or when ctx ends.
func (s *Source) Follow(ctx context.Context, move func(streams.Place)) {
	last, began := s.Start(), time.Now()
	report := func(p streams.Place) {
		if p = geoindex.Blur(p, s.blur); p != last {
			last = p
			move(p)
		}
	}
	for _, fix := range s.track[1:] {
		if !tasks.Sleep(ctx, time.Until(began.Add(fix.Time.Sub(s.track[0].Time)))) {
			return
		}
		report(fix.Place)
	}
	for s.receiver != nil {
		select {
		case p := <-s.receiver.latest:
			report(p)
		case <-s.receiver.done:
			return
		case <-ctx.Done():
			return
		}
	}
}

// Track returns the positions for a recording that began at start. A track from
// that time keeps its own times; any other is taken to begin with the recording.
func (s *Source) Track(start time.Time) []geoindex.Fix {
	const lateReceiver = 10 * time.Minute
	first, last := s.track[0].Time, s.track[len(s.track)-1].Time
	origin := start
	if s.dated && start.After(first.Add(-lateReceiver)) && !start.After(last) {
		origin = first
	}
	fixes := make([]geoindex.Fix, len(s.track))
	for i, fix := range s.track {
		fixes[i] = geoindex.Fix{Time: origin.Add(fix.Time.Sub(first)), Place: geoindex.Blur(fix.Place, s.blur)}
	}
	return fixes
}

// Close lets go of the receiver, if there is one.
func (s *Source) Close() error {
	if s.receiver != nil {
		s.receiver.stop()
		<-s.receiver.done
	}
	return nil
}
