package swarm

import (
	"bytes"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// Stream describes a host's part in one swarm.
type Stream struct {
	ID streams.ID
	// Descriptor is nil until it has been found.
	Descriptor *streams.Descriptor
	Root       bool
	// Helper says that the host is in the swarm as a server that members have called.
	Helper bool
	// Rate is that of the whole stream, or zero while it is not known.
	Rate streams.Bitrate
	// Fits is zero unless the host is a root that leaves frames out, because its
	// uplink is too slow. It is then the rate of a stream that would fit.
	Fits streams.Bitrate
	// Quality is the top layer now taken.
	Quality streams.Layer
	// Change is the last change in it, or nil.
	Change   *QualityChange
	Priority int
	// SentBytes and ReceivedBytes count pieces and parity.
	SentBytes, ReceivedBytes int64
	Parents, Children        []Partner
	// Recovered counts the pieces that were lost or that parents failed to bring,
	// by how they came.
	Recovered Recovered
}

// Recovered counts pieces by the means that brought them: a single pull from a
// partner, the root, parity, or repair on a lossy link.
type Recovered struct{ Pull, Fallback, Parity, Lane int64 }

// Partner is a parent or a child.
type Partner struct {
	Peer peer.ID
	// Path is "direct", "lan" or "relay".
	Path string
	// Substreams lists what passes between us. Number 4 is parity.
	Substreams []int
	RTT        time.Duration
}

var pathNames = map[mesh.Route]string{mesh.Direct: "direct", mesh.Loopback: "direct", mesh.LAN: "lan", mesh.Relayed: "relay"}

// Status describes the swarms that this host is in, in order of id.
func (m *Mesh) Status() (all []Stream) {
	m.step(func(mesh.Time) {
		for _, s := range m.sessions {
			if st, ok := s.status(); ok {
				all = append(all, st)
			}
		}
	})
	slices.SortFunc(all, func(a, b Stream) int { return bytes.Compare(a.ID[:], b.ID[:]) })
	return all
}

// StatusOf describes one of them. It is zero for a swarm that the host is not in.
func (m *Mesh) StatusOf(id streams.ID) (st Stream) {
	m.step(func(mesh.Time) {
		if s := m.sessions[mesh.KeyOf(id)]; s != nil && s.id == id {
			st, _ = s.status()
		}
	})
	return st
}

func (s *session) status() (_ Stream, ok bool) {
	st, ok := s.mesh.node.Status(s.id)
	if !ok {
		return Stream{}, false
	}
	if !st.Root {
		st.Top = min(st.Top, s.shown)
	}
	return Stream{
		ID: s.id, Descriptor: s.descriptor, Root: st.Root, Helper: st.Helper, Rate: st.Rates.Total(), Fits: st.Fits,
		Quality: s.named(st.Top), Change: s.change, Priority: s.priority,
		SentBytes: st.SentBytes, ReceivedBytes: st.ReceivedBytes,
		Recovered: Recovered{st.Recovered.Pull, st.Recovered.Fallback, st.Recovered.Parity, s.laneRepairs},
		Parents:   partners(st.Parents), Children: partners(st.Children),
	}, true
}

func partners(neighbours []mesh.Neighbour) (list []Partner) {
	for _, n := range neighbours {
		list = append(list, Partner{Peer: peer.ID(n.Peer), Path: pathNames[n.Route], Substreams: n.Feeds, RTT: n.RoundTrip})
	}
	return list
}
