// Package vantage runs a Vantage node inside a Go program. The node publishes
// video, finds streams by place and time, and passes on what it watches. It is
// the same node that the vantage command runs, without the web page.
package vantage

import (
	"context"
	"errors"
	"log/slog"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/streams"
)

// Errors that callers tell apart, with [errors.Is].
var (
	// ErrInvalid means that an argument makes no sense.
	ErrInvalid error = errkind.Invalid
	// ErrNotFound means that no peer has the stream.
	ErrNotFound error = errkind.NotFound
)

// Config says what kind of node to run. Every field is optional.
type Config struct {
	// Dir is the data folder, with the node's identity, peers and recordings.
	// With none, the node gets a temporary one, which Close removes.
	Dir string
	// Join names the first peers, as [Node.Addrs] gives them. With none, the node
	// tries those that it remembers, and its LAN.
	Join []string
	// Listen holds multiaddrs. With none, it is QUIC and TCP on all interfaces.
	Listen []string
	// Network names a separate network.
	Network string
	// Upload is the most that the node sends in all. Nil has it measured.
	Upload *streams.Bitrate
	// Relay helps swarms, and carries traffic for peers that cannot connect directly.
	Relay bool
	// HideAddress has the node talk only to the relay or keeper that Join names.
	HideAddress bool
	// Keep is the disk that is offered for others' recordings, in bytes.
	Keep int64
	// Log is nil for no log.
	Log *slog.Logger
}

// Node is a running node. It is safe for concurrent use.
type Node struct{ node *node.Node }

// Start opens a node and joins the network. Canceling ctx abandons the start;
// once started, the node runs until Close.
func Start(ctx context.Context, c Config) (*Node, error) {
	join, err := p2p.ParseJoin(c.Join)
	if err != nil {
		return nil, err
	}
	if c.Keep < 0 || c.Upload != nil && *c.Upload < 0 {
		return nil, errkind.Invalid.Errorf("neither Keep nor Upload can be negative")
	}
	var dir *datadir.Dir
	if c.Dir == "" {
		dir, err = datadir.OpenTemp()
	} else {
		dir, err = datadir.Open(c.Dir)
	}
	if err != nil {
		return nil, err
	}
	n, err := node.Start(ctx, dir, node.Config{
		Join: join, Listen: c.Listen, Network: c.Network, Upload: c.Upload, Relay: c.Relay, HideAddress: c.HideAddress, Keep: c.Keep, Log: c.Log,
	})
	if err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	return &Node{n}, nil
}

// Peer returns the node's peer id.
func (n *Node) Peer() string { return n.node.Peer() }

// Addrs returns the addresses at which others can join, best first.
func (n *Node) Addrs() []string { return n.node.Addrs() }

// Search finds streams by place and time, nearest first. With
// [geoindex.ErrIncomplete] it still returns what it found.
func (n *Node) Search(ctx context.Context, q geoindex.Query) ([]geoindex.Result, error) {
	return n.node.Lookup.Query(ctx, q)
}

// Close ends the node's own streams, hands its viewers over to others, and stops.
func (n *Node) Close() error { return errors.Join(n.node.Close(), n.node.Dir.Close()) }
