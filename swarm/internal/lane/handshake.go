package lane

import (
	"context"
	"crypto/rand"
	"errors"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/quic-go/quic-go"

	"github.com/vantage-p2p/vantage/swarm/internal/guard"
)

// offer is one end's half of a handshake: its link id, then its half of the secret.
type offer [len(linkID{}) + 32]byte

func newOffer() (o offer) {
	rand.Read(o[:])
	return o
}

func (o offer) id() linkID { return linkID(o[:]) }

// Open agrees on keys with a peer in the background, unless that is done. It
// ignores all but direct QUIC connections.
func (l *Lane) Open(conn network.Conn) {
	p := conn.RemotePeer()
	if carrierOf(conn) == nil {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if known := l.byPeer[p]; l.ctx.Err() != nil || l.dialing[p] || known != nil && known.carrier.Context().Err() == nil {
		return
	}
	l.dialing[p] = true
	l.running.Go(func() {
		if err := l.dial(p); err != nil {
			l.config.Log.Debug("no lane to peer", "peer", p, "err", err)
		}
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.dialing, p)
	})
}

func (l *Lane) dial(p peer.ID) error {
	ctx, cancel := context.WithTimeout(l.ctx, handshakeTimeout)
	defer cancel()
	s, err := l.config.Host.NewStream(network.WithNoDial(ctx, "the lane uses the mesh's connection"), p, l.protocol)
	if err != nil {
		return err
	}
	return l.exchange(s)
}

func (l *Lane) answer(s network.Stream) {
	p := s.Conn().RemotePeer()
	l.mu.Lock()
	// When both ends dial at once, the dial of the lower peer id counts.
	yields := l.dialing[p] && l.config.Host.ID() < p
	l.mu.Unlock()
	if yields {
		_ = s.Reset()
	} else if err := guard.Run(func() error { return l.exchange(s) }); err != nil {
		l.config.Log.Debug("no lane from peer", "peer", p, "err", err)
	}
}

// exchange is the same at both ends: write an offer, and read the peer's.
func (l *Lane) exchange(s network.Stream) (err error) {
	defer context.AfterFunc(l.ctx, func() { _ = s.Reset() })()
	defer func() {
		if err != nil {
			_ = s.Reset()
		}
	}()
	carrier := carrierOf(s.Conn())
	if carrier == nil {
		return errors.New("the connection is not direct QUIC")
	}
	socket, err := l.config.Socket(s.Conn().LocalMultiaddr())
	if err != nil {
		return err
	}
	if err := s.SetDeadline(time.Now().Add(handshakeTimeout)); err != nil {
		return err
	}
	ours, theirs := newOffer(), offer{}
	if _, err := s.Write(ours[:]); err != nil {
		return err
	}
	if _, err := io.ReadFull(s, theirs[:]); err != nil {
		return err
	}
	if ours == theirs {
		return errors.New("the peer echoed our offer") // both directions would have one key
	}
	uplink := l.config.Uplink
	if l.config.Local(s.Conn()) {
		uplink = nil
	}
	l.add(newLink(s.Conn().RemotePeer(), carrier, socket, uplink, ours, theirs))
	_ = s.Close() // fails if the peer, having read our offer, closed first
	return nil
}

// carrierOf returns the QUIC connection that conn is, or nil.
func carrierOf(conn network.Conn) *quic.Conn {
	var carrier *quic.Conn
	if conn.ConnState().Transport != "quic-v1" || !conn.As(&carrier) {
		return nil
	}
	return carrier
}
