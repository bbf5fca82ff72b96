package swarm

import (
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
	"github.com/vantage-p2p/vantage/swarm/internal/lane"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// EstimateUpload, as an upload rate, has the mesh find the rate by itself.
const EstimateUpload streams.Bitrate = -1

var errLeft = errors.New("the node is shutting down")

// Config sets up a [Mesh].
type Config struct {
	Host      host.Host
	Directory Directory
	// Prefix starts the protocol's id, and so names the network.
	Prefix string
	// Upload is the most that the mesh sends, over all streams, together with
	// those that [Mesh.Meter] counts. Zero never relays.
	Upload streams.Bitrate
	// Helps, on a server, is how many swarms at once it joins when their members
	// call it, to feed those that other members cannot.
	Helps int
	// Blocked, if set, names peers to have nothing to do with, and publishers
	// whose streams are not to be carried.
	Blocked func(peer.ID) bool
	// SharedUDP, if set, returns QUIC's socket at a local address, the same value
	// each time. Video then goes as datagrams on it, with repair and its own
	// congestion control. The mesh must be its only reader, and closes it.
	SharedUDP func(local ma.Multiaddr) (net.PacketConn, error)
	// Log may be nil.
	Log *slog.Logger
}

// Mesh is one host's part in any number of swarms. It is safe for concurrent use.
type Mesh struct {
	config   Config
	protocol protocol.ID
	log      *slog.Logger
	began    time.Time
	watcher  network.Notifiee
	uplink   congestion.Uplink
	// lane is nil without Config.SharedUDP.
	lane *lane.Lane
	// transfer is a lock, held by the metered stream whose turn it is.
	transfer chan struct{}
	// sessionBegan wakes lookAround.
	sessionBegan tasks.Signal

	ctx   context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup

	// mu guards what follows, and all sessions, feeds and links. It is never
	// held across I/O.
	mu   sync.Mutex
	node *mesh.Node
	// ceiling is the present value of [Config.Upload].
	ceiling streams.Bitrate
	timer   *time.Timer
	// timerAt is when it fires, measured when the budget was last updated, and
	// nudged when QUIC was last made to send.
	timerAt, measured, nudged mesh.Time
	saturation                saturation
	sessions                  map[mesh.Key]*session
	links                     map[peer.ID]*link
	leaving                   bool
	adapter                   adapter
}

// New starts a mesh that is in no swarm yet. [Mesh.Leave] stops it.
func New(c Config) *Mesh {
	m := &Mesh{
		config: c, protocol: protocol.ID(c.Prefix + "/mesh/1"), log: c.Log, began: time.Now(),
		node: newNode(c, c.Upload), ceiling: c.Upload, timerAt: mesh.Never, transfer: make(chan struct{}, 1),
		sessions: map[mesh.Key]*session{}, links: map[peer.ID]*link{}, sessionBegan: tasks.NewSignal(),
	}
	if m.log == nil {
		m.log = slog.New(slog.DiscardHandler)
	}
	m.ctx, m.stop = context.WithCancel(context.Background())
	m.timer = time.AfterFunc(mesh.Never, m.tick)
	m.startLane()
	m.tasks.Go(m.lookAround)
	m.watcher = &network.NotifyBundle{ConnectedF: func(_ network.Network, c network.Conn) { m.connected(c) }}
	c.Host.Network().Notify(m.watcher)
	c.Host.SetStreamHandler(m.protocol, m.accept)
	return m
}

func newNode(c Config, ceiling streams.Bitrate) *mesh.Node {
	return mesh.NewNode(mesh.Config{Self: mesh.PeerID(c.Host.ID()), Seed: uint64(time.Now().UnixNano()), Upload: ceiling, Key: keyOf(c.Host), Helps: c.Helps})
}

// keyOf returns the host's key, or nil if it is not one that signs streams.
func keyOf(h host.Host) ed25519.PrivateKey {
	key, _ := crypto.PrivKeyToStdKey(h.Peerstore().PrivKey(h.ID()))
	if signer, ok := key.(*ed25519.PrivateKey); ok {
		return *signer
	}
	return nil
}

// Leave hands this node's children over to other parents, unless ctx ends
// first, and then stops the mesh for good.
func (m *Mesh) Leave(ctx context.Context) {
	var pending []chan struct{}
	m.step(func(now mesh.Time) {
		m.leaving = true
		for _, s := range m.sessions {
			m.node.Leave(now, s.id)
			pending = append(pending, s.left)
		}
	})
	waitAll(ctx, pending)

	m.config.Host.RemoveStreamHandler(m.protocol)
	m.config.Host.Network().StopNotify(m.watcher)
	pending = nil
	m.step(func(mesh.Time) {
		for _, s := range m.sessions {
			s.close()
		}
		for _, l := range m.links {
			l.close(false)
			pending = append(pending, l.done)
		}
		m.node = nil
		m.timer.Stop()
	})
	waitAll(ctx, pending)
	m.stop()
	if m.lane != nil {
		m.lane.Close()
	}
	m.tasks.Wait()
}

func waitAll(ctx context.Context, events []chan struct{}) {
	for _, event := range events {
		select {
		case <-event:
		case <-ctx.Done():
		}
	}
}

func (m *Mesh) now() mesh.Time { return mesh.Epoch + time.Since(m.began) }

// step gives the state machine an event, and does what it asks in return. It
// does nothing, and reports false, once the mesh has stopped.
func (m *Mesh) step(event func(now mesh.Time)) bool {
	return m.locked(func(now mesh.Time) {
		if event(now); m.node != nil {
			m.drain(now)
		}
	})
}

// locked is step for what gives the state machine nothing to do.
func (m *Mesh) locked(f func(now mesh.Time)) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.node == nil {
		return false
	}
	m.contain(f)
	return true
}

func (m *Mesh) drain(now mesh.Time) {
	m.measure(now)
	m.node.Drain(now, m.perform)
	if at := m.node.Deadline(); at != m.timerAt && at != mesh.Never {
		// A timer that is reset to a later time still wakes the process at the earlier
		// one. Adding a timer makes the runtime drop such wake-ups, QUIC's included.
		m.timer.Stop()
		m.timerAt, m.timer = at, time.AfterFunc(at-now, m.tick)
	}
}

func (m *Mesh) tick() { m.step(func(mesh.Time) { m.timerAt = mesh.Never }) }

func (m *Mesh) perform(out *mesh.Output) {
	for _, send := range out.Sends {
		m.link(peer.ID(send.To)).post(send)
	}
	for _, d := range out.Deliveries {
		if s := m.sessions[mesh.KeyOf(d.Stream)]; s != nil {
			s.contain(func() { s.deliver(d.Event) })
		}
	}
	for _, n := range out.Notices {
		if n.Kind == mesh.Called || n.Kind == mesh.Uncalled {
			m.setHelping(n.Stream, n.Kind == mesh.Called)
		} else if s := m.sessions[mesh.KeyOf(n.Stream)]; s != nil {
			s.contain(func() { s.notice(n) })
		} else {
			m.notice(n)
		}
	}
}

func (m *Mesh) notice(n mesh.Notice) {
	id := peer.ID(n.Peer)
	switch n.Kind {
	case mesh.HangUp:
		if l := m.links[id]; l != nil {
			l.close(n.Reason == mesh.Silent)
		}
	case mesh.Expelled:
		m.log.Warn("dropped a peer", "peer", id, "because", "it "+n.Reason)
		m.tasks.Go(func() {
			if h, ok := m.config.Host.(interface{ Ban(peer.ID, string) }); ok {
				h.Ban(id, string(n.Reason))
			}
			_ = m.config.Host.Network().ClosePeer(id)
		})
	}
}

func (m *Mesh) blocked(p peer.ID) bool { return m.config.Blocked != nil && m.config.Blocked(p) }
