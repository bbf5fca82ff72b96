package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/parse"
)

// Circle is an area and how long to wait on it, as the user typed them.
type Circle struct {
	Near   string `json:"near"`
	Radius string `json:"radius,omitempty"`
	For    string `json:"for,omitempty"`
}

func (c Circle) errand(usualTime string) (e Errand, err error) {
	centre, radius, err := parseCircle(c.Near, c.Radius)
	if err != nil {
		return e, err
	}
	lasts, err := parse.Duration(cmp.Or(c.For, usualTime))
	if err == nil && (lasts <= 0 || lasts > maxErrandTime) {
		err = fmt.Errorf("%s is out of range; give more than 0 and at most %d days", c.For, maxErrandTime/(24*time.Hour))
	}
	if err != nil {
		return e, badFlag("for", err)
	}
	return Errand{Lat: centre.Lat, Lon: centre.Lon, Radius: radius, Until: time.Now().Add(lasts).UTC().Truncate(time.Millisecond)}, nil
}

// Reservation asks to be told of streams that start in a circle.
type Reservation struct {
	Circle
	Pin bool `json:"pin,omitempty"`
}

// Reserve follows the node's reservation of that circle, which it makes if
// there is none. One that does not pin ends when its last follower closes.
func (n *Node) Reserve(r Reservation) (*Following, error) {
	wanted, err := r.errand("24h")
	if err != nil {
		return nil, err
	}
	wanted.Pin = r.Pin
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	i := slices.IndexFunc(n.errands.running, func(e *errand) bool {
		return !e.isRequest() && e.place() == wanted.place() && e.Radius == wanted.Radius && e.Pin == wanted.Pin
	})
	if i >= 0 {
		return n.follow(n.errands.running[i]), nil
	}
	e, err := n.addErrand(wanted)
	if err != nil {
		return nil, err
	}
	return n.follow(e), nil
}

// Shot asks those in a circle to film something.
type Shot struct {
	Circle
	Text string `json:"text"`
}

// Ask lists a request until it expires or is canceled.
func (n *Node) Ask(r Shot) (Errand, error) {
	wanted, err := r.errand("1h")
	if err != nil {
		return wanted, err
	}
	if wanted.Text = strings.TrimSpace(r.Text); wanted.Text == "" {
		return wanted, Errorf(ErrInvalid, "a request needs a text that says what to film")
	}
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	e, err := n.addErrand(wanted)
	if err != nil {
		return wanted, err
	}
	return e.Errand, nil
}

// Answers follows one of the node's requests, from its first answer.
func (n *Node) Answers(id string) (*Following, error) {
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	e, err := n.errands.find(id)
	if err != nil {
		return nil, err
	}
	return n.follow(e), nil
}

// Following gives the streams that an errand finds. It must be closed.
type Following struct {
	node   *Node
	errand *errand
	found  chan Listing
}

func (n *Node) follow(e *errand) *Following {
	f := &Following{node: n, errand: e, found: make(chan Listing, 2*maxFound)}
	for _, l := range e.Found[:min(len(e.Found), maxFound)] {
		f.found <- l
	}
	if !e.isRequest() && len(e.Found) > 0 {
		e.Found = nil
		n.saveErrandsOrWarn()
	}
	e.followers[f.found] = struct{}{}
	return f
}

// ID returns the errand's id.
func (f *Following) ID() string { return f.errand.ID.String() }

// Next waits for a stream. It returns io.EOF once the errand is over.
func (f *Following) Next(ctx context.Context) (Listing, error) {
	select {
	case l, open := <-f.found:
		if !open {
			return l, io.EOF
		}
		return l, nil
	case <-ctx.Done():
		return Listing{}, ctx.Err()
	case <-f.node.ctx.Done():
		return Listing{}, errStopping
	}
}

// Close stops following.
func (f *Following) Close() {
	n, e := f.node, f.errand
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	delete(e.followers, f.found)
	if len(e.followers) == 0 && !e.isRequest() && !e.Pin && n.ctx.Err() == nil {
		n.dropErrand(e)
	}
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
func (n *Node) Requests(ctx context.Context, near string) ([]Request, error) {
	at := n.place.Load()
	if near != "" {
		place, err := parse.Place(near)
		if err != nil {
			return nil, badFlag("near", err)
		}
		at = &place
	} else if at == nil {
		return nil, Errorf(ErrInvalid, "this node has no place to look around; give --at PLACE")
	}
	ctx, cancel := context.WithTimeout(ctx, searchTime)
	defer cancel()
	n.awaitFirstPeer(ctx)
	open, err := n.index.Requests(ctx, *at)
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
