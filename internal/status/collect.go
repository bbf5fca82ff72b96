package status

import (
	"slices"
	"strings"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Of describes a node and its streams.
func Of(n *node.Node) Status {
	fetched := n.Keep.Stats()
	status := Status{
		Peer: n.Peer(), Addrs: n.Addrs(), Reachability: n.Host.Reachability(), Hidden: n.Host.Hidden(),
		Peers: len(n.Host.Network().Peers()), Relay: n.Host.Relayed(), Streams: []Stream{},
		Recordings: Recordings{n.Keep.Free(), fetched.FromViewers, fetched.FromHolders, fetched.Fallbacks},
	}
	rate, measured := n.Mesh.Upload()
	status.Upload = Upload{int64(rate), measured}
	if n.Gateway != nil {
		status.Gateway = new(n.Gateway.Stats())
	}
	status.Reservations, status.Requests = n.Reservations.List()
	status.Publications, status.ConfigMistakes = n.Persist.States()
	byID := map[streams.ID]Stream{}
	audiences := n.Viewing.Audiences()
	for id, a := range audiences { // the mesh knows nothing of recordings
		byID[id] = statusOf(a.Info, "viewer", a.Quality)
	}
	for _, s := range n.Mesh.Status() {
		byID[s.ID] = liveStatus(s)
	}
	for d, recorder := range n.Capture.ViaKeepers() {
		byID[d.ID] = uplinkStatus(n, d, recorder, byID[d.ID])
	}
	for id, s := range byID {
		status.Streams = append(status.Streams, withRecording(n, id, s).with(audiences[id]))
	}
	slices.SortFunc(status.Streams, func(a, b Stream) int { return strings.Compare(a.ID, b.ID) })
	return status
}

func statusOf(info lookup.StreamInfo, role string, quality streams.Layer) Stream {
	return Stream{
		ID: info.ID, Title: info.Title, Role: role, Live: info.Live, Quality: quality.String(),
		Layers: append([]string{}, info.Layers...), Codecs: append([]string{}, info.Codecs...),
		Parents: []Partner{}, Children: []Partner{},
	}
}

func liveStatus(s swarm.Stream) Stream {
	info, role := lookup.StreamInfo{ID: s.ID.String(), Live: true}, "viewer"
	if s.Descriptor != nil {
		info = lookup.InfoOf(s.Descriptor)
	}
	if s.Root {
		role = "publisher"
	} else if s.Helper {
		role = "helper"
	}
	status := statusOf(info, role, s.Quality)
	status.Priority, status.SentBytes, status.ReceivedBytes = s.Priority, s.SentBytes, s.ReceivedBytes
	status.Fits = int64(s.Fits)
	status.Recovered = Recovered(s.Recovered)
	status.Parents, status.Children = partnersOf(s.Parents), partnersOf(s.Children)
	if c := s.Change; c != nil {
		status.QualityChange = &QualityChange{c.At.UTC(), c.From.String(), c.To.String(), c.Reason, c.Notice.String()}
	}
	return status
}

// uplinkStatus is for a stream that goes to its keeper alone, by the mesh or beside it.
func uplinkStatus(n *node.Node, d *streams.Descriptor, r *keep.Recorder, inMesh Stream) Stream {
	status := statusOf(lookup.InfoOf(d), "publisher", streams.Full)
	status.SentBytes, status.Fits = inMesh.SentBytes+r.SentBytes(), inMesh.Fits
	status.Children = withPeers(n, append(status.Children, inMesh.Children...), r.Root())
	return status
}

// withRecording adds what was exchanged of a stream's recording, outside the mesh.
func withRecording(n *node.Node, id streams.ID, s Stream) Stream {
	received, sent := n.Keep.Traffic(id)
	s.ReceivedBytes, s.Parents = s.ReceivedBytes+received.Bytes, withPeers(n, s.Parents, received.Peers...)
	s.SentBytes, s.Children = s.SentBytes+sent.Bytes, withPeers(n, s.Children, sent.Peers...)
	return s
}

// withPeers adds to partners those peers that are connected, and not among them.
func withPeers(n *node.Node, partners []Partner, peers ...peer.ID) []Partner {
	for _, id := range peers {
		conns := n.Host.Network().ConnsToPeer(id)
		if len(conns) > 0 && !slices.ContainsFunc(partners, func(p Partner) bool { return p.Peer == id.String() }) {
			more := swarm.Partner{Peer: id, Path: p2p.Path(conns[0].RemoteMultiaddr()), RTT: n.Host.Peerstore().LatencyEWMA(id)}
			partners = append(partners, partnersOf([]swarm.Partner{more})...)
		}
	}
	return partners
}

func (s Stream) with(a viewing.Audience) Stream {
	s.Players, s.Stalls, s.SkippedFrames = a.Players, a.Stalls, a.Skipped
	s.StallMillis, s.SlackMillis = a.StallTime.Milliseconds(), a.Slack.Milliseconds()
	return s
}

func partnersOf(partners []swarm.Partner) []Partner {
	all := make([]Partner, len(partners))
	for i, p := range partners {
		all[i] = Partner{
			Peer: p.Peer.String(), Path: p.Path,
			Substreams: append([]int{}, p.Substreams...), RTTMillis: float64(p.RTT.Microseconds()) / 1000,
		}
	}
	return all
}
