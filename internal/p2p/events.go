package p2p

import (
	"context"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
)

// followEvents passes what libp2p reports on to the parts that act on it.
func (h *Host) followEvents() error {
	events, err := h.EventBus().Subscribe([]any{new(event.EvtPeerIdentificationCompleted)})
	if err != nil {
		return err
	}
	h.Tasks.Go(func(ctx context.Context) {
		defer events.Close()
		for {
			select {
			case e := <-events.Out():
				h.identified(e.(event.EvtPeerIdentificationCompleted))
			case <-ctx.Done():
				return
			}
		}
	})
	h.Network().Notify(&network.NotifyBundle{
		ConnectedF:    func(_ network.Network, c network.Conn) { h.watchdog.connected(c) },
		DisconnectedF: func(_ network.Network, c network.Conn) { h.disconnected(c) },
	})
	return nil
}

// identified is called for each new connection, and again when its peer's
// addresses or protocols change.
func (h *Host) identified(e event.EvtPeerIdentificationCompleted) {
	if !h.IsMember(e.Peer) {
		return
	}
	if h.Hidden() {
		h.hidden.Identified(e.Peer, e.ListenAddrs, h.mayBeProxy)
		return
	}
	h.joiner.known.met(e.Conn, e.ListenAddrs)
	h.monitor.Identified(e.Conn, e.ObservedAddr)
	h.relays.NoteRelaysOf(e.ListenAddrs)
}

func (h *Host) disconnected(c network.Conn) {
	h.monitor.Disconnected()
	h.relays.Disconnected()
	h.service.Disconnected(c.RemotePeer())
	if h.IsRelay(c.RemotePeer()) || len(h.Network().Peers()) == 0 {
		h.joiner.hurry.Notify()
	}
}

func (h *Host) addressChanged(own bool) {
	if !own {
		h.moved("the public address changed")
		return
	}
	h.lan.restart.Notify()
	h.moved("this machine's addresses changed")
}

// moved is called when this node may be somewhere else: it has another address,
// or it slept. Nothing that it knew of its connections can be trusted.
func (h *Host) moved(why string) {
	h.Log.Info("checking every connection", "because", why)
	h.watchdog.recheck(h.Network().Conns()...)
	h.monitor.Remap()
	h.joiner.hurry.Notify()
}
