package dht

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/event"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/host/eventbus"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

var group = []byte("a swarm")

type node struct {
	*simlink.Host
	dht *DHT
}

func start(t *testing.T, net *simlink.Network, prefix string, join ...node) node {
	t.Helper()
	h := net.AddHost(simlink.Home(6 * streams.Mbps))
	d, err := New(h, Config{Prefix: prefix})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { d.Close() })
	n := node{h, d}
	for _, other := range join {
		n.connect(t, other)
	}
	return n
}

func (n node) connect(t *testing.T, other node) {
	t.Helper()
	if err := n.Connect(t.Context(), other.Info()); err != nil {
		t.Fatal(err)
	}
}

func (n node) goBehindNAT(t *testing.T) {
	t.Helper()
	emitter, err := n.EventBus().Emitter(new(event.EvtLocalReachabilityChanged), eventbus.Stateful)
	if err != nil {
		t.Fatal(err)
	}
	defer emitter.Close()
	if err := emitter.Emit(event.EvtLocalReachabilityChanged{Reachability: network.ReachabilityPrivate}); err != nil {
		t.Fatal(err)
	}
	time.Sleep(time.Second)
}

func (n node) finds(t *testing.T, member node) bool {
	found := false
	for info := range n.dht.Members(t.Context(), group) {
		found = found || (info.ID == member.ID() && len(info.Addrs) > 0)
	}
	return found
}

func TestAnnouncementMadeAloneReachesTheFirstPeer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := simlink.New(t, 1)
		camera := start(t, net, "")
		ctx, withdraw := context.WithCancel(t.Context())
		go camera.dht.Announce(ctx, group)
		time.Sleep(17 * time.Second)
		if camera.finds(t, camera) {
			t.Error("a node found itself")
		}
		server := start(t, net, "", camera)
		time.Sleep(500 * time.Millisecond)
		if len(server.dht.heldMembers(group, "")) != 1 {
			t.Fatal("the announcement was not repeated")
		}
		time.Sleep(2 * memberLifetime)
		if len(server.dht.heldMembers(group, "")) != 1 {
			t.Error("the announcement was not renewed")
		}
		withdraw()
		time.Sleep(time.Second)
		if server.finds(t, camera) {
			t.Error("the announcement was not withdrawn")
		}
	})
}

func TestHomesMeetThroughOnePublicNode(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := simlink.New(t, 1)
		public, camera := start(t, net, ""), start(t, net, "")
		camera.goBehindNAT(t)
		if !camera.dht.Serving() {
			t.Error("a home with no internet does not serve its LAN")
		}
		camera.connect(t, public)
		go camera.dht.Announce(t.Context(), group)
		viewer := start(t, net, "", public)
		viewer.goBehindNAT(t)
		if camera.dht.Serving() || viewer.dht.Serving() || public.dht.Size() != 0 {
			t.Error("homes are still servers")
		}
		if !viewer.finds(t, camera) {
			t.Error("the viewer does not find the camera")
		}
		if got := viewer.dht.Closest(t.Context(), []byte(camera.ID()), 3); !slices.Equal(got, []peer.ID{public.ID()}) {
			t.Errorf("closest are %v, want only the public node", got)
		}
		guest := start(t, net, "", viewer)
		time.Sleep(time.Second)
		if !guest.finds(t, camera) {
			t.Error("a node that joined through a client does not find the camera")
		}
		if info, err := start(t, net, "", public).dht.FindPeer(t.Context(), camera.ID()); err != nil || len(info.Addrs) == 0 {
			t.Errorf("FindPeer of a client gave %v, %v", info, err)
		}
	})
}

func TestOtherNetworksAreNotAsked(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := simlink.New(t, 1)
		ours := start(t, net, "")
		theirs := start(t, net, "/vantage/net/other", ours)
		go theirs.dht.Announce(t.Context(), group)
		time.Sleep(time.Second)
		if ours.dht.Size() != 0 || theirs.dht.Size() != 0 || ours.finds(t, theirs) {
			t.Error("two networks mixed")
		}
		if _, err := ours.dht.FindPeer(t.Context(), "nobody"); err == nil {
			t.Error("found a peer that does not exist")
		}
	})
}

func TestLookupsStayQuickAndExactWhenAFifthDie(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		net := simlink.New(t, 1)
		nodes := []node{start(t, net, "")}
		for range 19 {
			nodes = append(nodes, start(t, net, "", nodes[0]))
		}
		time.Sleep(3 * time.Second)
		living, camera := nodes[4:], nodes[4]
		go camera.dht.Announce(t.Context(), group)
		time.Sleep(time.Second)
		for _, n := range nodes[:4] {
			n.Kill()
		}
		for i, n := range living[1:6] {
			key, began := fmt.Append(nil, "key", i), time.Now()
			got := n.dht.Closest(t.Context(), key, 3)
			if took := time.Since(began); took > 1500*time.Millisecond {
				t.Errorf("a lookup took %v of virtual time", took)
			}
			var want []peer.ID
			for _, other := range living {
				want = append(want, other.ID())
			}
			target := newWalk(key, 0).target
			slices.SortFunc(want, func(a, b peer.ID) int {
				da, db := distance(target, a), distance(target, b)
				return bytes.Compare(da[:], db[:])
			})
			if !slices.Equal(got, want[:3]) {
				t.Errorf("closest to %s are %v, want %v", key, got, want[:3])
			}
			if !n.finds(t, camera) {
				t.Errorf("node %d lost the camera", i)
			}
		}
	})
}
