// Package persist keeps publications going for ever: through their cameras'
// absences, and through restarts of the node. Each is a series of streams under
// one link and one ingest URL.
package persist

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"fmt"
	"log/slog"
	"maps"
	"reflect"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

const (
	// file holds secret keys and cameras' passwords. Only the owner can read it.
	file = "publications.json"

	// MaxPublications is half of what a node may publish, since each has two
	// streams for a moment when one follows another.
	MaxPublications = 32
)

// Service holds one node's persistent publications. Set every exported field, and call Load.
type Service struct {
	Tasks   *tasks.Group
	Dir     *datadir.Dir
	Peer    string
	Key     ed25519.PublicKey
	Capture *capture.Service
	// Hidden says that the node hides its address.
	Hidden bool
	Log    *slog.Logger

	// changing is held by whoever starts or stops a publication. It is taken before mu.
	changing sync.Mutex

	mu       sync.Mutex
	loaded   time.Time
	origin   string // of the node's own HTTP server
	saved    map[string]saved
	running  map[string]*publication
	mistakes []Mistake
}

// saved is what outlasts a restart, by name.
type saved struct {
	// Request is nil for a publication of the config file.
	Request *capture.Request `json:"request,omitempty"`
	// Origin is set if a WHIP encoder reaches the node under another address than its own.
	Origin string `json:"origin,omitempty"`
	// Secret, Protocol and Port make an encoder's URL.
	Secret   string `json:"secret"`
	Protocol string `json:"protocol,omitempty"`
	Port     int    `json:"port,omitempty"`
	// Hidden says that it was added to a node that hid its address, and must run on no other.
	Hidden bool `json:"hidden,omitempty"`
	// Key is in a private publication's link.
	Key string `json:"key,omitempty"`
	// Rekeyed says that the config file's "new-key" has had its one effect.
	Rekeyed bool `json:"rekeyed,omitempty"`
}

// Load reads the data folder, and starts nothing.
func (s *Service) Load() error {
	s.loaded, s.running = time.Now(), map[string]*publication{}
	err := s.Dir.ReadJSON(file, &s.saved)
	if s.saved == nil {
		s.saved = map[string]saved{}
	}
	return err
}

// SetOrigin says where the node's HTTP server is, for WHIP encoders' URLs.
func (s *Service) SetOrigin(origin string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.origin = origin
}

// Resume starts the publications that are stored.
func (s *Service) Resume() {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.mu.Lock()
	all := maps.Clone(s.saved)
	s.mu.Unlock()
	for name, stored := range all {
		if stored.Request != nil && s.find(name) == nil {
			s.start(*stored.Request, stored, false)
		}
	}
}

// Add starts a publication and stores it, in place of any of the same name. A
// camera that does not answer is waited for, and the result's Warning says why.
func (s *Service) Add(ctx context.Context, r capture.Request) (capture.Info, error) {
	r.Persist = true
	if err := cmp.Or(r.Check(), r.CheckPlace(ctx)); err != nil {
		return capture.Info{}, err
	}
	s.changing.Lock()
	defer s.changing.Unlock()
	stored, err := s.prepare(&r)
	if err != nil {
		return capture.Info{}, err
	}
	p := s.find(r.Name)
	old := p
	if p == nil || !reflect.DeepEqual(p.request, r) || p.saved.Key != stored.Key || p.saved.Hidden != stored.Hidden {
		s.stop(old)
		p = s.start(r, stored, false)
	}
	info, err := p.awaitFirstAttempt(ctx)
	if err == nil {
		stored.Protocol, stored.Port = info.Listener()
		err = s.save(r.Name, &stored)
	}
	if err != nil && p != old {
		if s.stop(p); old != nil {
			s.start(old.request, old.saved, false)
		}
	}
	return info, err
}

// prepare gives a request its name, and returns what is to be stored of it.
func (s *Service) prepare(r *capture.Request) (saved, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	origin := r.Origin
	r.Origin, r.Name = "", s.nameFor(*r)
	if p := s.running[r.Name]; p != nil && p.configured {
		return saved{}, errkind.Conflict.Errorf("the config file has a publication named %q; change it there, or choose another --name", r.Name)
	} else if p == nil && len(s.running) >= MaxPublications {
		return saved{}, errkind.Limit.Errorf("this node already has %d persistent publications; unpublish one, or start another node", MaxPublications)
	}
	stored := s.savedFor(*r, r.NewKey)
	r.NewKey, stored.Hidden = false, s.Hidden
	if stored.Request, stored.Origin = r, origin; origin == s.origin || s.origin == "" {
		stored.Origin = ""
	}
	return stored, nil
}

// nameFor keeps a publication without a name from replacing another camera. It needs s.mu.
func (s *Service) nameFor(r capture.Request) string {
	if strings.TrimSpace(r.Name) != "" {
		return r.LinkName()
	}
	for n := 1; ; n++ {
		name := NumberedName(n)
		other := s.saved[name].Request
		if other == nil && s.running[name] == nil || other != nil && other.Source == r.Source && (!r.IsEncoder() || other.Title == r.Title) {
			return name
		}
	}
}

// NumberedName is the name of the nth publication that was given none, counted from 1.
func NumberedName(n int) string {
	name := capture.Request{}.LinkName()
	if n == 1 {
		return name
	}
	return fmt.Sprintf("%s-%d", name, n)
}

// portOf is the port in the URLs that encoders of a protocol were given, or zero. It needs s.mu.
func (s *Service) portOf(protocol string) int {
	for _, stored := range s.saved {
		if strings.EqualFold(stored.Protocol, protocol) {
			return stored.Port
		}
	}
	return 0
}

// savedFor returns what is stored under a request's name, with the secrets that it lacks. It needs s.mu.
func (s *Service) savedFor(r capture.Request, newKey bool) saved {
	stored := s.saved[r.Name]
	if r.Private && (stored.Key == "" || newKey) {
		stored.Key = private.NewKey().Text()
	}
	stored.Secret = cmp.Or(stored.Secret, rand.Text())
	return stored
}

// Remove ends a publication, given its name, its link or its stream's id. Its
// ingest URL is void from then on, unless the config file brings it back.
func (s *Service) Remove(which string) error {
	s.changing.Lock()
	defer s.changing.Unlock()
	which, _, _ = strings.Cut(which, "#")
	name := strings.TrimPrefix(strings.TrimSpace(which), s.Peer+"/")
	s.mu.Lock()
	for _, p := range s.running {
		if strings.EqualFold(p.info.ID, which) {
			name = p.request.Name
		}
	}
	_, isSaved := s.saved[name]
	p := s.running[name]
	s.mu.Unlock()
	if p == nil && !isSaved {
		return errkind.NotFound.Errorf("this node is not publishing %q; it may have ended, and status lists the names of persistent publications", which)
	}
	if p == nil || !p.configured {
		if err := s.save(name, nil); err != nil {
			return err
		}
	}
	s.stop(p)
	return nil
}

// save stores what is known under a name, or with nil forgets it.
func (s *Service) save(name string, stored *saved) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.saveLocked(name, stored)
}

func (s *Service) saveLocked(name string, stored *saved) error {
	all := maps.Clone(s.saved)
	if delete(all, name); stored != nil {
		all[name] = *stored
	}
	if reflect.DeepEqual(all, s.saved) {
		return nil
	}
	err := s.Dir.WriteJSON(file, all)
	if err == nil {
		s.saved = all
	}
	return err
}

func (s *Service) find(name string) *publication {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.running[name]
}

// A Mistake is in the config file.
type Mistake struct {
	// Name is that of the publication that has it, if that can be told.
	Name string
	Err  error
}

// Configure makes requests, which have different names, the publications of the
// config file. Those that have not changed go on undisturbed. While the file has
// mistakes none is ended, since it may be the one that is mistaken.
func (s *Service) Configure(requests []capture.Request, mistakes []Mistake) {
	s.changing.Lock()
	defer s.changing.Unlock()
	s.mu.Lock()
	s.mistakes = mistakes
	running := slices.Collect(maps.Values(s.running))
	s.mu.Unlock()
	for _, p := range running {
		if p.configured && len(mistakes) == 0 && !slices.ContainsFunc(requests, func(r capture.Request) bool { return r.LinkName() == p.request.Name }) {
			s.stop(p)
		}
	}
	for _, r := range requests {
		r.Name, r.Persist = r.LinkName(), true
		if p := s.find(r.Name); p == nil || !p.configured || !reflect.DeepEqual(p.request, r) {
			s.stop(p)
			s.startConfigured(r)
		}
	}
}

func (s *Service) startConfigured(r capture.Request) {
	s.mu.Lock()
	stored := s.savedFor(r, r.NewKey && !s.saved[r.Name].Rekeyed)
	stored.Rekeyed, stored.Hidden = r.NewKey, false
	if stored.Request != nil {
		s.Log.Warn("the config file replaces a stored publication of the same name", "name", r.Name)
	}
	stored.Request, stored.Origin = nil, ""
	err := s.saveLocked(r.Name, &stored)
	s.mu.Unlock()
	if err != nil {
		s.Log.Warn("cannot store a publication's key, so its ingest URL or private link will change with a restart", "name", r.Name, "error", err)
	}
	s.start(r, stored, true)
}
