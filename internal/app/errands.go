package app

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/streams"
)

const errandsFile = "errands.json"

// Errand is a reservation, or with a Text, a request for a shot. Either waits
// for streams in a circle until it expires, and outlives a restart.
type Errand struct {
	ID     geoindex.RequestID `json:"id"`
	Text   string             `json:"text,omitempty"`
	Lat    float64            `json:"lat"`
	Lon    float64            `json:"lon"`
	Radius float64            `json:"radius_m"`
	Pin    bool               `json:"pin,omitempty"`
	Until  time.Time          `json:"until"`
	// Found holds a request's answers, and what a reservation caught while
	// nobody followed it.
	Found []Listing `json:"found"`
}

func (e Errand) isRequest() bool      { return e.Text != "" }
func (e Errand) place() streams.Place { return streams.Place{Lat: e.Lat, Lon: e.Lon} }

// errand is an Errand that is being run. All but its Found is constant.
type errand struct {
	Errand
	cancel    context.CancelCauseFunc
	followers map[chan Listing]struct{}
}

// errands are guarded by mu, and saved on each change.
type errands struct {
	mu      sync.Mutex
	running []*errand
}

func (n *Node) resumeErrands() error {
	var saved []Errand
	if err := loadState(n.dir, errandsFile, &saved); err != nil {
		return err
	}
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	for _, e := range saved {
		if time.Now().Before(e.Until) {
			if _, err := n.runErrand(e); err != nil {
				n.log.Warn("cannot resume a reservation or request", "id", e.ID, "error", err)
			}
		}
	}
	return nil
}

// addErrand needs n.errands.mu held, as do runErrand, dropErrand and saveErrands.
func (n *Node) addErrand(e Errand) (*errand, error) {
	if len(n.errands.running) >= maxErrands {
		return nil, Errorf(ErrLimit, "this node already has %d reservations and requests; status lists them, and cancel ends one", maxErrands)
	}
	e.ID, e.Found = geoindex.NewRequestID(), []Listing{}
	added, err := n.runErrand(e)
	if err != nil {
		return nil, err
	}
	if err := n.saveErrands(); err != nil {
		n.dropErrand(added)
		return nil, err
	}
	return added, nil
}

func (n *Node) runErrand(e Errand) (*errand, error) {
	ctx, cancel := context.WithCancelCause(n.ctx)
	running := &errand{Errand: e, cancel: cancel, followers: map[chan Listing]struct{}{}}
	results, err := n.startWaiting(ctx, e)
	if err == nil {
		err = n.spawn(func() { n.collect(running, results) })
	}
	if err != nil {
		cancel(nil)
		return nil, err
	}
	n.errands.running = append(n.errands.running, running)
	return running, nil
}

func (n *Node) startWaiting(ctx context.Context, e Errand) (results <-chan geoindex.Result, err error) {
	area, err := geoindex.Circle(e.place(), e.Radius)
	if err == nil && e.isRequest() {
		results, err = n.index.Ask(ctx, geoindex.Request{ID: e.ID, Text: e.Text, Place: e.place(), Radius: e.Radius, Until: e.Until})
	} else if err == nil {
		results = n.index.Await(ctx, area)
	}
	if err != nil {
		return nil, kindError{ErrInvalid, err}
	}
	return results, nil
}

func (n *Node) collect(e *errand, results <-chan geoindex.Result) {
	expiry := time.AfterFunc(time.Until(e.Until), func() { e.cancel(nil) })
	defer expiry.Stop()
	for result := range results {
		n.log.Info("a stream that was waited for has started", "for", e.ID, "stream", result.ID, "title", result.Title)
		n.deliver(e, listingOf(result))
		if e.Pin {
			if err := n.keep.Pin(n.ctx, result.ID); err != nil {
				n.log.Warn("cannot pin it", "stream", result.ID, "error", err)
			}
		}
	}
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	if n.ctx.Err() == nil { // else it is for the next start
		n.dropErrand(e)
	}
}

func (n *Node) deliver(e *errand, l Listing) {
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	if slices.ContainsFunc(e.Found, func(known Listing) bool { return known.ID == l.ID }) {
		return
	}
	for follower := range e.followers {
		if len(follower) < cap(follower) {
			follower <- l
		}
	}
	if e.isRequest() || len(e.followers) == 0 {
		e.Found = append(e.Found[max(0, len(e.Found)+1-maxFound):], l)
		n.saveErrandsOrWarn()
	}
}

func (n *Node) dropErrand(e *errand) {
	e.cancel(geoindex.ErrWithdrawn)
	for follower := range e.followers {
		close(follower)
	}
	clear(e.followers)
	n.errands.running = slices.DeleteFunc(n.errands.running, func(other *errand) bool { return other == e })
	n.saveErrandsOrWarn()
}

func (n *Node) saveErrands() error { return saveState(n.dir, errandsFile, n.errands.snapshot()) }

func (n *Node) saveErrandsOrWarn() {
	if err := n.saveErrands(); err != nil {
		n.log.Warn("a restart would undo the last change to reservations and requests", "error", err)
	}
}

func (all *errands) snapshot() []Errand {
	list := make([]Errand, len(all.running))
	for i, e := range all.running {
		list[i] = e.Errand
		list[i].Found = append([]Listing{}, e.Found...)
	}
	return list
}

func (all *errands) find(id string) (*errand, error) {
	parsed, err := geoindex.ParseRequestID(id)
	if err != nil {
		return nil, kindError{ErrInvalid, err}
	}
	for _, e := range all.running {
		if e.ID == parsed {
			return e, nil
		}
	}
	return nil, Errorf(ErrNotFound, "this node has no reservation or request %s; it may have expired, and status lists those there are", id)
}

// Cancel ends a reservation or a request.
func (n *Node) Cancel(id string) error {
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	e, err := n.errands.find(id)
	if err == nil {
		n.dropErrand(e)
	}
	return err
}

func (n *Node) errandStatus() (reservations, requests []Errand) {
	n.errands.mu.Lock()
	defer n.errands.mu.Unlock()
	all := n.errands.snapshot()
	return slices.DeleteFunc(slices.Clone(all), Errand.isRequest), slices.DeleteFunc(all, func(e Errand) bool { return !e.isRequest() })
}
