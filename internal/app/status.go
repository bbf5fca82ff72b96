package app

import (
	"slices"
	"strings"

	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/swarm"
)

// Status is the node as it is now.
type Status struct {
	Peer         string            `json:"peer"`
	Addrs        []string          `json:"addrs"`
	Reachability string            `json:"reachability"`
	Peers        int               `json:"peers"`
	Relay        p2p.RelayCounters `json:"relay"`
	Streams      []StreamStatus    `json:"streams"`
	// Reservations and Requests are the node's own.
	Reservations []Errand `json:"reservations"`
	Requests     []Errand `json:"requests"`
}

// StreamStatus is a stream that the node publishes or watches.
type StreamStatus struct {
	ID    string `json:"id"`
	Title string `json:"title"`
	// Role is "publisher" at the root of the swarm, and "viewer" elsewhere.
	Role     string   `json:"role"`
	Live     bool     `json:"live"`
	Layers   []string `json:"layers"`
	Codecs   []string `json:"codecs"`
	Quality  string   `json:"quality"`
	Priority int      `json:"priority"`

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

// Recovered counts the pieces that a standing pull missed, by how they came.
type Recovered struct {
	Pull     int64 `json:"pull"`
	Fallback int64 `json:"fallback"`
	Parity   int64 `json:"parity"`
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
		Peers: len(n.host.Network().Peers()), Relay: n.host.Relayed(), Streams: []StreamStatus{},
	}
	status.Reservations, status.Requests = n.errandStatus()
	audiences := n.players.audiences()
	for _, s := range n.mesh.Status() {
		status.Streams = append(status.Streams, liveStatus(s).with(audiences[s.ID]))
	}
	slices.SortFunc(status.Streams, func(a, b StreamStatus) int { return strings.Compare(a.ID, b.ID) })
	return status
}

func liveStatus(s swarm.Stream) StreamStatus {
	status := StreamStatus{
		ID: s.ID.String(), Role: "viewer", Live: true, Layers: []string{}, Codecs: []string{},
		Quality: s.Quality.String(), Priority: s.Priority,
		SentBytes: s.SentBytes, ReceivedBytes: s.ReceivedBytes,
		Recovered: Recovered{Pull: s.Recovered.Pull, Fallback: s.Recovered.Fallback, Parity: s.Recovered.Parity},
		Parents:   partnersOf(s.Parents), Children: partnersOf(s.Children),
	}
	if s.Root {
		status.Role = "publisher"
	}
	if s.Descriptor != nil {
		info := infoOf(s.Descriptor)
		status.Title, status.Layers, status.Codecs = info.Title, info.Layers, info.Codecs
	}
	return status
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
	return map[string]int64{"pull": r.Pull, "fallback": r.Fallback, "parity": r.Parity}
}
