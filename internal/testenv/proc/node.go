package proc

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// Host is where processes run.
type Host struct {
	// Prefix goes before every command, such as "ip netns exec NAME". Nodes on
	// such a host keep their default --listen, so it must be sealed off.
	Prefix []string
	// Program, unless empty, runs in place of [Binary].
	Program string
}

// Loopback is this machine. Its nodes listen on loopback alone.
var Loopback Host

// Command runs the program with a data folder and free ports of its own,
// unless args name others.
func (h Host) Command(t testing.TB, args ...string) *Process {
	t.Helper()
	defaults := [][2]string{{"--http", "127.0.0.1:0"}, {"--rtmp", "127.0.0.1:0"}, {"--srt", "127.0.0.1:0"}}
	if !slices.Contains(args, "--data") {
		defaults = append(defaults, [2]string{"--data", t.TempDir()})
	}
	if h.Prefix == nil {
		defaults = append(defaults, [2]string{"--listen", "/ip4/127.0.0.1/udp/0/quic-v1"})
	}
	all := slices.Clone(args)
	for _, flag := range defaults {
		if !slices.Contains(args, flag[0]) {
			all = append(all, flag[:]...)
		}
	}
	if h.Program == "" {
		h.Program = Binary(t)
	}
	return h.Exec(t, h.Program, all...)
}

// Node is a running node.
type Node struct {
	*Process
	Peer, HTTP, Gateway, RTSP, Data string
	Addrs                           []string

	host Host
}

// Start runs a node on loopback, and waits until it is ready.
func Start(t testing.TB, flags ...string) *Node {
	t.Helper()
	return Loopback.Start(t, flags...)
}

// Start runs a node, and waits until it is ready.
func (h Host) Start(t testing.TB, flags ...string) *Node {
	t.Helper()
	flags = append([]string{"--json"}, flags...)
	if !slices.Contains(flags, "--data") {
		flags = append(flags, "--data", t.TempDir())
	}
	n := &Node{Process: h.Command(t, flags...), Data: flags[slices.Index(flags, "--data")+1], host: h}
	n.Line(n)
	return n
}

// Addr returns an address for --join.
func (n *Node) Addr() string { return n.Addrs[0] }

// Token returns the secret that the node's API asks for.
func (n *Node) Token() string {
	n.t.Helper()
	text, err := os.ReadFile(filepath.Join(n.Data, "token"))
	if err != nil {
		n.t.Fatal(err)
	}
	return strings.TrimSpace(string(text))
}

// Command runs a command against the node.
func (n *Node) Command(args ...string) *Process {
	n.t.Helper()
	return n.host.Command(n.t, slices.Concat(args, []string{"--data", n.Data})...)
}

// Publication is a running publish command.
type Publication struct {
	*Process
	ID, Link, Ingest string
}

// Publish starts a stream at the node.
func (n *Node) Publish(args ...string) *Publication {
	n.t.Helper()
	p := &Publication{Process: n.Command(append([]string{"publish", "--json"}, args...)...)}
	p.Line(p)
	return p
}

// Result is a line that search prints.
type Result struct {
	ID, Title, Publisher string
	Lat, Lon             float64
	Live                 bool
	Start, End           time.Time
	Distance             float64 `json:"distance_m"`
}

// Search runs the search command.
func (n *Node) Search(args ...string) (results []Result) {
	n.t.Helper()
	search := n.Command(append([]string{"search", "--json"}, args...)...)
	for range strings.Count(search.Succeed(), "\n") {
		var r Result
		search.Line(&r)
		results = append(results, r)
	}
	return results
}

// Status is what the status command prints. Raw holds the other fields too.
type Status struct {
	Peer, Reachability string
	Peers              int
	Streams            []Stream
	Raw                json.RawMessage `json:"-"`
}

// Stream is one stream in a [Status].
type Stream struct {
	ID, Quality       string
	Stalls            int64
	SentBytes         int64 `json:"sent_bytes"`
	ReceivedBytes     int64 `json:"received_bytes"`
	Parents, Children []Partner
}

// Partner is a parent or a child.
type Partner struct{ Peer, Path string }

// Stream returns the stream with this id, or a zero one.
func (s Status) Stream(id string) Stream {
	for _, stream := range s.Streams {
		if stream.ID == id {
			return stream
		}
	}
	return Stream{}
}

// Status runs the status command.
func (n *Node) Status() Status {
	n.t.Helper()
	return n.host.Status(n.t, n.Data)
}

// Status runs the status command against the node that holds a data folder.
func (h Host) Status(t testing.TB, data string) Status {
	t.Helper()
	p := h.Command(t, "status", "--json", "--data", data)
	s := Status{Raw: json.RawMessage(p.Succeed())}
	p.Line(&s)
	return s
}
