// Package reservations waits for streams that start in an area: for a node's
// own reservations, and for its requests that somebody film there.
package reservations

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	file = "errands.json"

	// maxReservations stays well within what a holder in the index keeps for one
	// peer. Each remembers its last maxFound streams.
	maxReservations = 32
	maxFound        = 100

	// maxDuration keeps a forgotten reservation from standing for ever.
	maxDuration = 365 * 24 * time.Hour
)

// A Reservation waits for streams in a circle until it expires, and outlives a
// restart. One with a Text is also a request for a shot.
type Reservation struct {
	ID     geoindex.RequestID `json:"id"`
	Text   string             `json:"text,omitempty"`
	Lat    float64            `json:"lat"`
	Lon    float64            `json:"lon"`
	Radius float64            `json:"radius_m"`
	Pin    bool               `json:"pin,omitempty"`
	Until  time.Time          `json:"until"`
	// Found holds a request's answers, and what a reservation caught while
	// nobody followed it.
	Found []lookup.Listing `json:"found"`
}

func (res Reservation) isRequest() bool      { return res.Text != "" }
func (res Reservation) place() streams.Place { return streams.Place{Lat: res.Lat, Lon: res.Lon} }

// active is a Reservation that is being waited on. Only its Found changes.
type active struct {
	Reservation
	cancel      context.CancelCauseFunc
	subscribers map[chan lookup.Listing]struct{}
}

// Service runs one node's reservations. Set every exported field, and Resume.
type Service struct {
	Tasks  *tasks.Group
	Dir    *datadir.Dir
	Index  *geoindex.Index
	Keep   *keep.Service
	Lookup *lookup.Service
	// Place returns where the node is, or nil.
	Place func() *streams.Place
	Log   *slog.Logger

	mu sync.Mutex
	// running is saved on each change.
	running []*active
}

// Resume takes up the reservations that the data folder holds.
func (s *Service) Resume() error {
	var saved []Reservation
	if err := s.Dir.ReadJSON(file, &saved); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, res := range saved {
		if time.Now().Before(res.Until) {
			if _, err := s.run(res); err != nil {
				s.Log.Warn("cannot resume a reservation or request", "id", res.ID, "error", err)
			}
		}
	}
	return nil
}

// add needs s.mu held, as do run, drop and save.
func (s *Service) add(res Reservation) (*active, error) {
	if len(s.running) >= maxReservations {
		return nil, errkind.Limit.Errorf("this node already has %d reservations and requests; status lists them, and cancel ends one", maxReservations)
	}
	res.ID, res.Found = geoindex.NewRequestID(), []lookup.Listing{}
	added, err := s.run(res)
	if err != nil {
		return nil, err
	}
	if err := s.save(); err != nil {
		s.drop(added)
		return nil, err
	}
	return added, nil
}

func (s *Service) run(res Reservation) (*active, error) {
	ctx, cancel := context.WithCancelCause(s.Tasks)
	running := &active{Reservation: res, cancel: cancel, subscribers: map[chan lookup.Listing]struct{}{}}
	results, err := s.startWaiting(ctx, res)
	if err == nil {
		err = s.Tasks.TryGo(func() { s.collect(running, results) })
	}
	if err != nil {
		cancel(nil)
		return nil, err
	}
	s.running = append(s.running, running)
	return running, nil
}

func (s *Service) startWaiting(ctx context.Context, res Reservation) (results <-chan geoindex.Result, err error) {
	area, err := geoindex.Circle(res.place(), res.Radius)
	if err == nil && res.isRequest() {
		results, err = s.Index.Ask(ctx, geoindex.Request{ID: res.ID, Text: res.Text, Place: res.place(), Radius: res.Radius, Until: res.Until})
	} else if err == nil {
		results = s.Index.Await(ctx, area)
	}
	if err != nil {
		return nil, errkind.Invalid.Wrap(err)
	}
	return results, nil
}

func (s *Service) collect(res *active, results <-chan geoindex.Result) {
	expiry := time.AfterFunc(time.Until(res.Until), func() { res.cancel(nil) })
	defer expiry.Stop()
	for result := range results {
		s.Log.Info("a stream that was waited for has started", "for", res.ID, "stream", result.ID, "title", result.Title)
		s.deliver(res, lookup.ListingOf(result))
		if res.Pin {
			if err := s.Keep.Pin(s.Tasks, result.ID); err != nil {
				s.Log.Warn("cannot pin it", "stream", result.ID, "error", err)
			}
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.Tasks.Err() == nil { // else it is for the next start
		s.drop(res)
	}
}

func (s *Service) deliver(res *active, l lookup.Listing) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if slices.ContainsFunc(res.Found, func(known lookup.Listing) bool { return known.ID == l.ID }) {
		return
	}
	for subscriber := range res.subscribers {
		if len(subscriber) < cap(subscriber) {
			subscriber <- l
		}
	}
	if res.isRequest() || len(res.subscribers) == 0 {
		res.Found = append(res.Found[max(0, len(res.Found)+1-maxFound):], l)
		s.saveOrWarn()
	}
}

func (s *Service) drop(res *active) {
	res.cancel(geoindex.ErrWithdrawn)
	for subscriber := range res.subscribers {
		close(subscriber)
	}
	clear(res.subscribers)
	s.running = slices.DeleteFunc(s.running, func(other *active) bool { return other == res })
	s.saveOrWarn()
}

func (s *Service) save() error { return s.Dir.WriteJSON(file, s.snapshot()) }

func (s *Service) saveOrWarn() {
	if err := s.save(); err != nil {
		s.Log.Warn("a restart would undo the last change to reservations and requests", "error", err)
	}
}

func (s *Service) snapshot() []Reservation {
	list := make([]Reservation, len(s.running))
	for i, res := range s.running {
		list[i] = res.Reservation
		list[i].Found = append([]lookup.Listing{}, res.Found...)
	}
	return list
}

func (s *Service) find(id string) (*active, error) {
	parsed, err := geoindex.ParseRequestID(id)
	if err != nil {
		return nil, errkind.Invalid.Wrap(err)
	}
	for _, res := range s.running {
		if res.ID == parsed {
			return res, nil
		}
	}
	return nil, errkind.NotFound.Errorf("this node has no reservation or request %s; it may have expired, and status lists those there are", id)
}

// Cancel ends a reservation or a request.
func (s *Service) Cancel(id string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	res, err := s.find(id)
	if err == nil {
		s.drop(res)
	}
	return err
}

// List returns the node's own reservations and requests.
func (s *Service) List() (reservations, requests []Reservation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := s.snapshot()
	return slices.DeleteFunc(slices.Clone(all), Reservation.isRequest), slices.DeleteFunc(all, func(res Reservation) bool { return !res.isRequest() })
}
