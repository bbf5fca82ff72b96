package reservations

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/towns"
)

// Shot asks those in a circle to film something.
type Shot struct {
	Circle
	Text string `json:"text"`
}

// Ask lists a request until it expires or is canceled.
func (s *Service) Ask(r Shot) (Reservation, error) {
	wanted, err := r.reservation("1h")
	if err != nil {
		return wanted, err
	}
	if wanted.Text = strings.TrimSpace(r.Text); wanted.Text == "" {
		return wanted, errkind.Invalid.Errorf("a request needs a text that says what to film")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	res, err := s.add(wanted)
	if err != nil {
		return wanted, err
	}
	return res.Reservation, nil
}

// Answers follows one of the node's requests, from its first answer.
func (s *Service) Answers(id string) (*Subscription, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	res, err := s.find(id)
	if err != nil {
		return nil, err
	}
	return s.subscribe(res), nil
}

// Request is somebody's request for a shot.
type Request struct {
	ID     string    `json:"id"`
	Text   string    `json:"text"`
	Lat    float64   `json:"lat"`
	Lon    float64   `json:"lon"`
	Radius float64   `json:"radius_m"`
	Until  time.Time `json:"until"`
	Asker  string    `json:"asker"`
}

// Requests lists the open requests whose circles hold near, or else the node.
func (s *Service) Requests(ctx context.Context, near string) ([]Request, error) {
	at := s.Place()
	if near != "" {
		match, err := towns.Locate(near)
		if err != nil {
			return nil, errkind.Flag("near", err)
		}
		at = &match.Place
	} else if at == nil {
		return nil, errkind.Invalid.Errorf("this node has no place to look around; give --at PLACE")
	}
	ctx, cancel := context.WithTimeout(ctx, lookup.SearchTime)
	defer cancel()
	s.Lookup.AwaitPeer(ctx)
	open, err := s.Index.Requests(ctx, *at)
	if err != nil && !errors.Is(err, geoindex.ErrIncomplete) {
		return nil, err
	}
	requests := make([]Request, len(open))
	for i, r := range open {
		requests[i] = Request{
			ID: r.ID.String(), Text: r.Text, Lat: r.Place.Lat, Lon: r.Place.Lon, Radius: r.Radius, Until: r.Until.UTC(), Asker: r.Asker.String(),
		}
	}
	return requests, nil
}
