package adapt

import (
	"slices"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/host"
)

// routerHost is the host as gossipsub sees it. Version 0.19 copies the record of
// every peer that is identified into an address book of its own, where in
// go-libp2p 0.52 it never expires. That book serves only peer exchange, which a
// site does not use, so it is kept empty.
type routerHost struct{ host.Host }

func (h routerHost) EventBus() event.Bus { return routerBus{h.Host.EventBus()} }

type routerBus struct{ event.Bus }

// Subscribe knows the address book's subscription by its asking for changes of
// connectedness, and gives it only those.
func (b routerBus) Subscribe(types any, options ...event.SubscriptionOpt) (event.Subscription, error) {
	list, _ := types.([]any)
	if at := slices.IndexFunc(list, func(t any) bool { _, ok := t.(*event.EvtPeerConnectednessChanged); return ok }); at >= 0 {
		types = list[at]
	}
	return b.Bus.Subscribe(types, options...)
}
