// Package invite lets a phone film through a node. An invitation is a link with
// a secret key, which opens the camera page and its routes, and nothing else.
package invite

import (
	"cmp"
	"crypto/rand"
	"crypto/subtle"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/reservations"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	file     = "invitations.json"
	idLength = 10
)

// IsID tells an invitation's id from a reservation's, which is longer.
func IsID(text string) bool { return len(strings.TrimSpace(text)) == idLength }

// Service holds a node's invitations. Set every exported field, then call Resume.
type Service struct {
	Tasks        *tasks.Group
	Dir          *datadir.Dir
	Capture      *capture.Service
	Reservations *reservations.Service
	// Links knows the node's own gateway, if it has one.
	Links *gateway.Finder
	// HTTPS is the HOST:PORT for the camera page where no gateway can serve it.
	// Either part may be empty. Certificates is the folder for its certificate.
	HTTPS, Certificates string
	// Viewers counts those of a stream that are known.
	Viewers func(streams.ID) int
	Log     *slog.Logger

	mu    sync.Mutex
	state state
	// own is nil until the node has had to serve the camera page itself.
	own *gateway.Server
}

// state is what the file holds.
type state struct {
	// Port is where the node's own server was, and so where links point.
	Port        int       `json:"port,omitempty"`
	Invitations []*record `json:"invitations"`
}

// record is an invitation as it is stored. Service.mu guards the fields from Until on.
type record struct {
	ID     string `json:"id"`
	Key    string `json:"key"`
	Name   string `json:"name"`
	Record bool   `json:"record,omitempty"`
	paces  paces

	// Until is when it expires, or when it was cancelled.
	Until         time.Time `json:"until"`
	Cancelled     bool      `json:"cancelled,omitempty"`
	RecordedBytes int64     `json:"recorded_bytes,omitempty"`
	// stream is its latest, which may be over.
	stream *stream
}

func (r *record) open() bool { return !r.Cancelled && time.Now().Before(r.Until) }

// Request asks for an invitation, as the user typed it. All is optional.
type Request struct {
	Name   string `json:"name,omitempty"`
	For    string `json:"for,omitempty"`
	Record bool   `json:"record,omitempty"`
}

// Invitation is what the node's owner is told of one.
type Invitation struct {
	ID string `json:"id"`
	// URL holds the secret key.
	URL string `json:"url"`
	// Name is that of its streams, whose lasting link is PEER/NAME.
	Name   string    `json:"name"`
	Until  time.Time `json:"until"`
	Record bool      `json:"record"`
	// Fingerprint is set if the certificate is the node's own, which browsers warn of.
	Fingerprint string `json:"fingerprint,omitempty"`
	// Stream is the id of what is being filmed, if anything.
	Stream string `json:"stream,omitempty"`
}

// Resume makes the links that were given out before work again.
func (s *Service) Resume() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.Dir.ReadJSON(file, &s.state); err != nil {
		return err
	}
	s.forgetOld()
	for _, r := range s.state.Invitations {
		r.paces = newPaces()
	}
	if g := s.Links.Own; g != nil {
		s.mount(g.Server)
	}
	if len(s.state.Invitations) > 0 {
		if _, err := s.server(); err != nil {
			s.Log.Warn("invitations do not work", "error", err)
		}
	}
	return nil
}

func (s *Service) forgetOld() {
	excess := len(s.state.Invitations) - maxRemembered
	s.state.Invitations = slices.DeleteFunc(s.state.Invitations, func(r *record) bool {
		forget := r == nil || r.Key == "" || !r.open() && (excess > 0 || time.Since(r.Until) > rememberTime)
		if forget {
			excess--
		}
		return forget
	})
}

func (r Request) life() (time.Duration, error) {
	life := usualLife
	if err := parse.Flag("for", strings.TrimSpace(r.For), &life, parse.Duration); err != nil {
		return 0, err
	}
	if life < time.Second || life > maxLife {
		return 0, errkind.Invalid.Errorf("--for: an invitation lasts from a second to a year, not %s", r.For)
	}
	return life, nil
}

// Create makes an invitation, and stores it.
func (s *Service) Create(wanted Request) (Invitation, error) {
	life, err := wanted.life()
	if err != nil {
		return Invitation{}, err
	}
	id := strings.ToLower(rand.Text()[:idLength])
	r := &record{
		ID: id, Key: strings.ToLower(rand.Text()), Name: cmp.Or(strings.TrimSpace(wanted.Name), "phone-"+id[:4]),
		Record: wanted.Record, Until: time.Now().Add(life).UTC().Round(time.Second), paces: newPaces(),
	}
	if err := r.publication().Check(); err != nil {
		return Invitation{}, err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.openOnes()) >= maxOpen {
		return Invitation{}, errkind.Limit.Errorf("this node already has %d invitations; invite --list shows them, and cancel ends one", maxOpen)
	}
	server, err := s.server()
	if err != nil {
		return Invitation{}, err
	}
	if server == s.own {
		s.state.Port = server.Addr().Port
	}
	s.forgetOld()
	before := s.state.Invitations
	s.state.Invitations = append(before, r)
	if err := s.save(); err != nil {
		s.state.Invitations = before
		return Invitation{}, err
	}
	return r.describe(server), nil
}

func (s *Service) save() error { return s.Dir.WriteJSON(file, s.state) }

func (s *Service) openOnes() []*record {
	return slices.DeleteFunc(slices.Clone(s.state.Invitations), func(r *record) bool { return !r.open() })
}

func (r *record) describe(server *gateway.Server) Invitation {
	i := Invitation{ID: r.ID, Name: r.Name, Until: r.Until, Record: r.Record}
	if server != nil {
		i.URL, i.Fingerprint = server.URL()+pagePath+r.Key, server.Fingerprint()
	}
	if r.stream != nil && r.stream.refusal() == nil {
		i.Stream = r.stream.publication.ID
	}
	return i
}

// List returns the invitations that are open, oldest first. They have no URL
// while the camera page cannot be served.
func (s *Service) List() []Invitation {
	s.mu.Lock()
	defer s.mu.Unlock()
	list := []Invitation{}
	for _, r := range s.openOnes() {
		server, _ := s.server() // Resume has logged why
		list = append(list, r.describe(server))
	}
	return list
}

// Cancel ends an invitation, and what is being filmed with it.
func (s *Service) Cancel(id string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.openOnes() {
		if strings.EqualFold(r.ID, strings.TrimSpace(id)) {
			r.Cancelled, r.Until = true, time.Now().UTC()
			if r.stream != nil {
				r.stream.end(errCancelled)
			}
			return s.save()
		}
	}
	return errkind.NotFound.Errorf("this node has no invitation %q; it may have expired, and invite --list shows those there are", id)
}

// find returns the open invitation of a key, or what to tell the key's holder.
func (s *Service) find(key string) (*record, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.state.Invitations {
		if subtle.ConstantTimeCompare([]byte(r.Key), []byte(strings.ToLower(key))) == 1 {
			return r, r.refusal()
		}
	}
	return nil, errUnknown
}

func (r *record) refusal() error {
	switch {
	case r.Cancelled:
		return errCancelled
	case !r.open():
		return errExpired
	}
	return nil
}
