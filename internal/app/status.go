package app

import (
	"slices"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Status is the node as it is now.
type Status struct {
	Peer         string            `json:"peer"`
	Addrs        []string          `json:"addrs"`
	Reachability string            `json:"reachability"`
	Peers        int               `json:"peers"`
	Upload       Upload            `json:"upload"`
	Relay        p2p.RelayCounters `json:"relay"`
	Streams      []StreamStatus    `json:"streams"`
	Recordings   RecordingStatus   `json:"recordings"`
	// Reservations and Requests are the node's own.
	Reservations []Errand `json:"reservations"`
	Requests     []Errand `json:"requests"`
}

// Upload is the budget for all that the node sends.
type Upload struct {
	BitsPerSecond int64 `json:"bits_per_second"`
	// Measured is false for a rate that --upload gives, or that is assumed.
	Measured bool `json:"measured"`
}

// StreamStatus is a stream that the node publishes, watches or helps with.
type StreamStatus struct {
	ID    string `json:"id"`
	Title string `json:"title"`
	// Role is "publisher" at the root of the swarm, "helper" on a --relay node that
	// members have called, and "viewer" elsewhere.
	Role          string         `json:"role"`
	Live          bool           `json:"live"`
	Layers        []string       `json:"layers"`
	Codecs        []string       `json:"codecs"`
	Quality       string         `json:"quality"`
	Priority      int            `json:"priority"`
	QualityChange *QualityChange `json:"quality_change,omitempty"`
	// Fits is the rate of a stream that would fit, while the uplink is too slow for this one.
	Fits int64 `json:"fits_bits_per_second,omitempty"`

	Players       int   `json:"players"`
	Stalls        int64 `json:"stalls"`
	StallMillis   int64 `json:"stall_ms"`
	SlackMillis   int64 `json:"slack_ms"`
	SkippedFrames int64 `json:"skipped_frames"`

	SentBytes     int64     `json:"sent_bytes"`
	ReceivedBytes int64     `json:"received_bytes"`
	Recovered     Recovered `json:"recovered"`
	Parents       []Partner `json:"parents"`
	Children      []Partner `json:"children"`
}

// QualityChange is the last change of a stream's quality.
type QualityChange struct {
	At     time.Time `json:"at"`
	From   string    `json:"from"`
	To     string    `json:"to"`
	Reason string    `json:"reason"`
	// Notice is the peer whose notice of congestion led to it, if any.
	Notice string `json:"notice,omitempty"`
}

// Recovered counts the pieces that a standing pull missed, by how they came.
type Recovered struct {
	Pull     int64 `json:"pull"`
	Fallback int64 `json:"fallback"`
	Parity   int64 `json:"parity"`
	Lane     int64 `json:"lane"`
}

// Partner is a parent or a child.
type Partner struct {
	Peer       string  `json:"peer"`
	Path       string  `json:"path"`
	Substreams []int   `json:"substreams"`
	RTTMillis  float64 `json:"rtt_ms"`
}

// Status describes the node and its streams.
func (n *Node) Status() Status {
	status := Status{
		Peer: n.Peer(), Addrs: n.Addrs(), Reachability: n.host.Reachability(),
		Peers: len(n.host.Network().Peers()), Relay: n.host.Relayed(), Recordings: n.recordingStatus(), Streams: []StreamStatus{},
	}
	rate, measured := n.mesh.Upload()
	status.Upload = Upload{int64(rate), measured}
	status.Reservations, status.Requests = n.errandStatus()
	byID := map[streams.ID]StreamStatus{}
	audiences := n.players.audiences()
	for id, a := range audiences { // the mesh knows nothing of recordings
		byID[id] = statusOf(a.info, "viewer", a.quality)
	}
	for _, s := range n.mesh.Status() {
		byID[s.ID] = liveStatus(s)
	}
	for _, p := range n.publications.list() {
		if p.plan.ViaKeeper {
			d := p.descriptor.Load()
			byID[d.ID] = n.uplinkStatus(d, p.recorder, byID[d.ID])
		}
	}
	for id, s := range byID {
		status.Streams = append(status.Streams, n.withRecording(id, s).with(audiences[id]))
	}
	slices.SortFunc(status.Streams, func(a, b StreamStatus) int { return strings.Compare(a.ID, b.ID) })
	return status
}

func statusOf(info StreamInfo, role string, quality streams.Layer) StreamStatus {
	return StreamStatus{
		ID: info.ID, Title: info.Title, Role: role, Live: info.Live, Quality: quality.String(),
		Layers: append([]string{}, info.Layers...), Codecs: append([]string{}, info.Codecs...),
		Parents: []Partner{}, Children: []Partner{},
	}
}

func liveStatus(s swarm.Stream) StreamStatus {
	info, role := StreamInfo{ID: s.ID.String(), Live: true}, "viewer"
	if s.Descriptor != nil {
		info = infoOf(s.Descriptor)
	}
	if s.Root {
		role = "publisher"
	} else if s.Helper {
		role = "helper"
	}
	status := statusOf(info, role, s.Quality)
	status.Priority, status.SentBytes, status.ReceivedBytes = s.Priority, s.SentBytes, s.ReceivedBytes
	status.Fits = int64(s.Fits)
	status.Recovered = Recovered{Pull: s.Recovered.Pull, Fallback: s.Recovered.Fallback, Parity: s.Recovered.Parity, Lane: s.Recovered.Lane}
	status.Parents, status.Children = partnersOf(s.Parents), partnersOf(s.Children)
	if c := s.Change; c != nil {
		status.QualityChange = &QualityChange{c.At.UTC(), c.From.String(), c.To.String(), c.Reason, c.Notice.String()}
	}
	return status
}

// uplinkStatus is for a stream that goes to its keeper alone, by the mesh or beside it.
func (n *Node) uplinkStatus(d *streams.Descriptor, r *keep.Recorder, inMesh StreamStatus) StreamStatus {
	status := statusOf(infoOf(d), "publisher", streams.Full)
	status.SentBytes, status.Fits = inMesh.SentBytes+r.SentBytes(), inMesh.Fits
	status.Children = n.withPeers(append(status.Children, inMesh.Children...), r.Root())
	return status
}

// withRecording adds what was exchanged of a stream's recording, outside the mesh.
func (n *Node) withRecording(id streams.ID, s StreamStatus) StreamStatus {
	received, sent := n.keep.Traffic(id)
	s.ReceivedBytes, s.Parents = s.ReceivedBytes+received.Bytes, n.withPeers(s.Parents, received.Peers...)
	s.SentBytes, s.Children = s.SentBytes+sent.Bytes, n.withPeers(s.Children, sent.Peers...)
	return s
}

// withPeers adds to partners those peers that are connected, and not among them.
func (n *Node) withPeers(partners []Partner, peers ...peer.ID) []Partner {
	for _, id := range peers {
		conns := n.host.Network().ConnsToPeer(id)
		if len(conns) > 0 && !slices.ContainsFunc(partners, func(p Partner) bool { return p.Peer == id.String() }) {
			more := swarm.Partner{Peer: id, Path: p2p.Path(conns[0].RemoteMultiaddr()), RTT: n.host.Peerstore().LatencyEWMA(id)}
			partners = append(partners, partnersOf([]swarm.Partner{more})...)
		}
	}
	return partners
}

func (s StreamStatus) with(a audience) StreamStatus {
	s.Players, s.Stalls, s.SkippedFrames = a.players, a.stalls, a.skipped
	s.StallMillis, s.SlackMillis = a.stallTime.Milliseconds(), a.slack.Milliseconds()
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

// ByMeans gives the counts under their JSON names.
func (r Recovered) ByMeans() map[string]int64 {
	return map[string]int64{"pull": r.Pull, "fallback": r.Fallback, "parity": r.Parity, "lane": r.Lane}
}
