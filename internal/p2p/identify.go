package p2p

import (
	"context"
	"errors"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"
	"github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify"
	"github.com/libp2p/go-libp2p/p2p/protocol/identify/pb"
	"github.com/libp2p/go-msgio/pbio"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"golang.org/x/time/rate"
	"google.golang.org/protobuf/proto"
)

// acceptPushes replaces libp2p's handler of identify pushes. That one takes ten from
// a /24 and then drops all but one in 5 s, so most of a crowd behind one address
// could never tell of their relays. This one paces each peer by itself.
func (h *Host) acceptPushes() error {
	identified, err := h.EventBus().Emitter(new(event.EvtPeerIdentificationCompleted))
	if err != nil {
		return err
	}
	updated, err := h.EventBus().Emitter(new(event.EvtPeerProtocolsUpdated))
	if err != nil {
		return err
	}
	var applying sync.Mutex
	h.Host.SetStreamHandler(identify.IDPush, func(s network.Stream) {
		defer s.Close()
		pushed, err := h.readPush(s)
		if err != nil {
			_ = s.Reset()
			return
		}
		applying.Lock()
		change := h.applyPush(pushed)
		applying.Unlock()
		_ = updated.Emit(change)
		_ = identified.Emit(pushed)
	})
	return nil
}

func (h *Host) readPush(s network.Stream) (pushed event.EvtPeerIdentificationCompleted, err error) {
	ctx, cancel := context.WithTimeout(h.Tasks, streamTimeout)
	defer cancel()
	_ = s.SetDeadline(time.Now().Add(streamTimeout))
	pushed.Peer, pushed.Conn = s.Conn().RemotePeer(), s.Conn()
	if err := h.pushPace(pushed.Peer).Wait(ctx); err != nil {
		return pushed, err
	}
	// A long message comes in parts. The connection vouches for it, so its signed record is not needed.
	var message, part pb.Identify
	for parts := pbio.NewDelimitedReader(io.LimitReader(s, maxPushBytes), maxPushBytes); err == nil; {
		if err = parts.ReadMsg(&part); err == nil {
			proto.Merge(&message, &part)
		}
	}
	if !errors.Is(err, io.EOF) || len(message.Protocols) == 0 {
		return pushed, err
	}
	pushed.Protocols = protocol.ConvertFromStrings(message.Protocols)
	pushed.ObservedAddr, _ = ma.NewMultiaddrBytes(message.ObservedAddr)
	for _, raw := range message.ListenAddrs {
		if a, err := ma.NewMultiaddrBytes(raw); err == nil {
			pushed.ListenAddrs = append(pushed.ListenAddrs, a)
		}
	}
	return pushed, nil
}

// pushPace lives in the peer store, and so is forgotten with the peer.
func (h *Host) pushPace(p peer.ID) *rate.Limiter {
	const key = "push pace"
	stored, _ := h.Peerstore().Get(p, key)
	pace, ok := stored.(*rate.Limiter)
	if !ok {
		pace = rate.NewLimiter(pushesPerSecond, pushBurst)
		_ = h.Peerstore().Put(p, key, pace)
	}
	return pace
}

// applyPush replaces what is known of a peer.
func (h *Host) applyPush(pushed event.EvtPeerIdentificationCompleted) event.EvtPeerProtocolsUpdated {
	p, store, from := pushed.Peer, h.Peerstore(), pushed.Conn.RemoteMultiaddr()
	before, _ := store.GetProtocols(p)
	_ = store.SetProtocols(p, pushed.Protocols...) // it refuses a list that is too long

	// A peer cannot have this node dial into a network that is nearer than itself.
	addrs := ma.FilterAddrs(pushed.ListenAddrs, func(a ma.Multiaddr) bool {
		return manet.IsPublicAddr(a) || manet.IsIPLoopback(from) || !manet.IsPublicAddr(from) && !manet.IsIPLoopback(a)
	})
	store.UpdateAddrs(p, peerstore.ConnectedAddrTTL, peerstore.TempAddrTTL)
	store.AddAddrs(p, addrs[:min(len(addrs), maxPushedAddrs)], peerstore.ConnectedAddrTTL)
	store.UpdateAddrs(p, peerstore.TempAddrTTL, 0)
	if h.Network().Connectedness(p) == network.NotConnected {
		store.UpdateAddrs(p, peerstore.ConnectedAddrTTL, peerstore.RecentlyConnectedAddrTTL)
	}
	without := func(all, some []protocol.ID) []protocol.ID {
		return slices.DeleteFunc(slices.Clone(all), func(id protocol.ID) bool { return slices.Contains(some, id) })
	}
	return event.EvtPeerProtocolsUpdated{Peer: p, Added: without(pushed.Protocols, before), Removed: without(before, pushed.Protocols)}
}
