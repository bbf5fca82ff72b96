package reservations

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// Circle is an area and how long to wait on it, as the user typed them.
type Circle struct {
	Near   string `json:"near"`
	Radius string `json:"radius,omitempty"`
	For    string `json:"for,omitempty"`
}

func (c Circle) reservation(usualTime string) (res Reservation, err error) {
	centre, radius, err := lookup.ParseCircle(c.Near, c.Radius)
	if err != nil {
		return res, err
	}
	lasts, err := parse.Duration(cmp.Or(c.For, usualTime))
	if err == nil && (lasts <= 0 || lasts > maxDuration) {
		err = fmt.Errorf("%s is out of range; give more than 0 and at most %d days", c.For, maxDuration/(24*time.Hour))
	}
	if err != nil {
		return res, errkind.Flag("for", err)
	}
	return Reservation{Lat: centre.Lat, Lon: centre.Lon, Radius: radius, Until: time.Now().Add(lasts).UTC().Truncate(time.Millisecond)}, nil
}

// Order asks to be told of streams that start in a circle.
type Order struct {
	Circle
	Pin bool `json:"pin,omitempty"`
}

// Reserve follows the node's reservation of that circle, which it makes if
// there is none. One that does not pin ends when its last subscriber closes.
func (s *Service) Reserve(r Order) (*Subscription, error) {
	wanted, err := r.reservation("24h")
	if err != nil {
		return nil, err
	}
	wanted.Pin = r.Pin
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.running, func(res *active) bool {
		return !res.isRequest() && res.place() == wanted.place() && res.Radius == wanted.Radius && res.Pin == wanted.Pin
	})
	if i >= 0 {
		return s.subscribe(s.running[i]), nil
	}
	res, err := s.add(wanted)
	if err != nil {
		return nil, err
	}
	return s.subscribe(res), nil
}

// Subscription gives the streams that a reservation finds. It must be closed.
type Subscription struct {
	service     *Service
	reservation *active
	found       chan lookup.Listing
}

func (s *Service) subscribe(res *active) *Subscription {
	sub := &Subscription{service: s, reservation: res, found: make(chan lookup.Listing, 2*maxFound)}
	for _, l := range res.Found[:min(len(res.Found), maxFound)] {
		sub.found <- l
	}
	if !res.isRequest() && len(res.Found) > 0 {
		res.Found = nil
		s.saveOrWarn()
	}
	res.subscribers[sub.found] = struct{}{}
	return sub
}

// ID returns the reservation's id.
func (sub *Subscription) ID() string { return sub.reservation.ID.String() }

// Next waits for a stream. It returns io.EOF once the reservation is over.
func (sub *Subscription) Next(ctx context.Context) (lookup.Listing, error) {
	select {
	case l, open := <-sub.found:
		if !open {
			return l, io.EOF
		}
		return l, nil
	case <-ctx.Done():
		return lookup.Listing{}, ctx.Err()
	case <-sub.service.Tasks.Done():
		return lookup.Listing{}, tasks.ErrStopping
	}
}

// Close ends the subscription.
func (sub *Subscription) Close() {
	s, res := sub.service, sub.reservation
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(res.subscribers, sub.found)
	if len(res.subscribers) == 0 && !res.isRequest() && !res.Pin && s.Tasks.Err() == nil {
		s.drop(res)
	}
}
