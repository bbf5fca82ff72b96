// Package node wires a node together. [Start] is the one constructor, for the
// program, for the root package, and for tests and benchmarks of whole nodes.
package node

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/blocklist"
	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/invite"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/internal/persist"
	"github.com/vantage-p2p/vantage/internal/preview"
	"github.com/vantage-p2p/vantage/internal/recordings"
	"github.com/vantage-p2p/vantage/internal/reservations"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/whip"
	"github.com/vantage-p2p/vantage/swarm"
)

// The data folder's files.
const (
	identityFile     = "identity"
	recordingsFolder = "recordings"
	// PeersFile holds the peers that the node remembers.
	PeersFile = "peers"
)

const (
	// maxHelped is how many streams a --relay node takes at once for others: at
	// 6 Mbit/s each, a downlink of 100 Mbit/s.
	maxHelped = 16

	// leaveTime bounds the handing over of children when the node stops.
	leaveTime = 5 * time.Second
)

// Node is a running node: its parts, each of which uses only those above it.
// All are safe for concurrent use.
type Node struct {
	Tasks  *tasks.Group
	Dir    *datadir.Dir
	Log    *slog.Logger
	Blocks *blocklist.List
	Host   *p2p.Host
	DHT    *dht.DHT
	Index  *geoindex.Index
	Mesh   *swarm.Mesh
	Keep   *keep.Service

	Lookup       *lookup.Service
	Capture      *capture.Service
	Persist      *persist.Service
	Viewing      *viewing.Service
	Recordings   *recordings.Service
	Reservations *reservations.Service
	// Gateway is nil unless the node is one.
	Gateway *gateway.Gateway
	Links   *gateway.Finder

	Invitations *invite.Service

	// place is where the node is, or nil.
	place atomic.Pointer[streams.Place]
	// closers run from last to first, after the tasks have ended.
	closers []func() error
}

// Start opens a node on a data folder, and joins the network. Canceling ctx
// abandons the start; once started, the node runs until Close.
func Start(ctx context.Context, dir *datadir.Dir, c Config) (*Node, error) {
	n := &Node{Tasks: tasks.New(), Dir: dir, Log: cmp.Or(c.Log, slog.New(slog.DiscardHandler))}
	err := n.open(c)
	if err == nil {
		err = n.Host.Join(ctx)
	}
	if err == nil {
		err = n.Reservations.Resume()
	}
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return n, nil
}

func (n *Node) open(c Config) error {
	prefix, err := c.prefix()
	if err != nil {
		return err
	}
	if c.HideAddress && c.Gateway != nil {
		return errkind.Invalid.Errorf("a gateway tells everyone its address; leave out --gateway or --hide-address")
	}
	if n.Blocks, err = blocklist.Load(n.Dir); err != nil {
		return err
	}
	key, err := p2p.LoadIdentity(n.Dir.Path(identityFile))
	if err != nil {
		return err
	}
	upload := *cmp.Or(c.Upload, new(swarm.EstimateUpload))
	if n.Host, err = p2p.New(p2p.Config{
		Key: key, Listen: c.Listen, Join: c.Join, PeersFile: n.Dir.Path(PeersFile), Prefix: prefix,
		Hide: c.HideAddress, Proxy: (c.Relay || c.Keep > 0) && upload != 0, Relay: c.Relay, Upload: int64(upload), Machine: c.Machine, Log: n.Log,
	}); err != nil {
		return err
	}
	n.onClose(n.Host.Close)

	if n.DHT, err = dht.New(n.Host, dht.Config{Prefix: prefix, Log: n.Log}); err != nil {
		return err
	}
	n.onClose(n.DHT.Close)
	n.Host.UseDirectory(n.DHT)

	shunned := func(p peer.ID) bool { return n.Blocks.Has(p) || n.Host.Banned(p) }
	ban := func(p peer.ID, offence error) { n.Host.Ban(p, offence.Error()) }
	if n.Index, err = geoindex.New(geoindex.Config{Host: n.Host, DHT: n.DHT, Prefix: prefix, Blocked: shunned, Offender: ban, Log: n.Log}); err != nil {
		return err
	}
	n.onClose(n.Index.Close)

	mesh := swarm.Config{Host: n.Host, Directory: n.DHT, Prefix: prefix, Upload: upload, Blocked: shunned, Log: n.Log}
	if !c.NoLane {
		mesh.SharedUDP = n.Host.SharedUDP
	}
	if c.Relay {
		mesh.Helps = maxHelped
	}
	n.Mesh = swarm.New(mesh)
	n.Host.UseMeter(n.Mesh.Meter)
	n.onClose(n.leaveMesh)
	n.Mesh.SetSite(func() string { return n.site(c.Site) })

	if c.Transcoder == nil {
		c.Transcoder = capture.GuestTranscoder()
	}
	if n.Keep, err = keep.Open(keep.Config{
		Host: n.Host, Key: key, Prefix: prefix, Dir: n.Dir.Path(recordingsFolder), DHT: n.DHT, Index: n.Index, Mesh: n.Mesh,
		Transcodes: c.Transcodes, Transcoder: c.Transcoder,
		Quota: c.Keep, Allow: c.KeepFor, Place: c.Route.Start, Relay: upload != 0, Blocked: n.Blocks.Has, Log: n.Log,
	}); err != nil {
		return err
	}
	n.onClose(n.Keep.Close)

	webRTC, err := whip.New(whip.Config{Addr: c.WHIP, PublicIP: n.Host.PublicIP, Log: n.Log})
	if err != nil {
		return errkind.Flag("whip", err)
	}
	encoders := capture.NewEncoders(c.RTMP, c.SRT, webRTC, n.Log)
	n.onClose(encoders.Close)
	n.Lookup = &lookup.Service{Tasks: n.Tasks, Host: n.Host, DHT: n.DHT, Index: n.Index, Mesh: n.Mesh, Keep: n.Keep, Blocks: n.Blocks, Started: time.Now()}
	n.Lookup.Previews = preview.New(preview.Config{
		Tasks: n.Tasks, Host: n.Host, DHT: n.DHT, Keep: n.Keep, Prefix: prefix, Meter: n.Mesh.Meter, Allow: n.Lookup.HasPreview,
	})
	n.Capture = &capture.Service{Tasks: n.Tasks, Key: key, Index: n.Index, Mesh: n.Mesh, Keep: n.Keep, Lookup: n.Lookup, Encoders: encoders, Log: n.Log}
	n.Persist = &persist.Service{Tasks: n.Tasks, Dir: n.Dir, Peer: n.Peer(), Key: key.Public().(ed25519.PublicKey), Capture: n.Capture, Hidden: c.HideAddress, Log: n.Log}
	if err := n.Persist.Load(); err != nil {
		return err
	}
	n.Viewing = &viewing.Service{Tasks: n.Tasks, Mesh: n.Mesh, Keep: n.Keep, Lookup: n.Lookup, Log: n.Log}
	n.Recordings = &recordings.Service{Tasks: n.Tasks, Lookup: n.Lookup, Keep: n.Keep}
	n.Reservations = &reservations.Service{Tasks: n.Tasks, Dir: n.Dir, Index: n.Index, Keep: n.Keep, Lookup: n.Lookup, Place: n.place.Load, Log: n.Log}
	if err := n.openGateway(c, prefix); err != nil {
		return err
	}
	if err := n.openInvitations(c); err != nil {
		return err
	}

	n.place.Store(c.Route.Start)
	n.Tasks.Go(func(ctx context.Context) { c.Route.Follow(ctx, func(p streams.Place) { n.place.Store(&p) }) })
	return nil
}

func (n *Node) onClose(closer func() error) { n.closers = append(n.closers, closer) }

func (n *Node) leaveMesh() error {
	ctx, cancel := context.WithTimeout(context.Background(), leaveTime)
	defer cancel()
	n.Mesh.Leave(ctx)
	return nil
}

// Close ends the node's own streams, hands its children over, and stops.
func (n *Node) Close() (err error) {
	n.Tasks.Stop()
	for _, closer := range slices.Backward(n.closers) {
		err = errors.Join(err, closer())
	}
	return err
}
