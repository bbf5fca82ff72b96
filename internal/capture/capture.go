// Package capture runs a node's publications. Each takes frames from a source,
// signs them, and hands the pieces to the swarm and to a recording.
package capture

import (
	"crypto/ed25519"
	"log/slog"
	"slices"
	"strings"
	"sync"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// maxPublications is more cameras than one uplink carries.
const maxPublications = 64

// Service holds the streams that one node signs. Set every exported field.
type Service struct {
	Tasks    *tasks.Group
	Key      ed25519.PrivateKey
	Index    *geoindex.Index
	Mesh     *swarm.Mesh
	Keep     *keep.Service
	Lookup   *lookup.Service
	Encoders *Encoders
	Log      *slog.Logger

	mu sync.Mutex
	// all has the oldest first, and also those that are still being opened.
	all []*Publication
}

func (s *Service) reserve(p *Publication) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.all) >= maxPublications {
		return errkind.Limit.Errorf("this node already publishes %d streams; end one, or start another node", maxPublications)
	}
	s.all = append(s.all, p)
	return nil
}

func (s *Service) remove(p *Publication) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.all = slices.DeleteFunc(s.all, func(other *Publication) bool { return other == p })
}

func (s *Service) list() []*Publication {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(s.all), func(p *Publication) bool { return !p.opened.Load() })
}

// Publications lists the streams that the node signs, oldest first.
func (s *Service) Publications() []Info {
	infos := []Info{}
	for _, p := range s.list() {
		infos = append(infos, p.Info)
	}
	return infos
}

// Publication returns one of them.
func (s *Service) Publication(id string) (*Publication, error) {
	for _, p := range s.list() {
		if strings.EqualFold(p.ID, id) {
			return p, nil
		}
	}
	return nil, errkind.NotFound.Errorf("this node is not publishing %q; it may have ended", id)
}

// ViaKeepers returns the publications that go to a keeper alone, each with its recorder.
func (s *Service) ViaKeepers() map[*streams.Descriptor]*keep.Recorder {
	all := map[*streams.Descriptor]*keep.Recorder{}
	for _, p := range s.list() {
		if p.plan.ViaKeeper {
			all[p.descriptor.Load()] = p.recorder
		}
	}
	return all
}
