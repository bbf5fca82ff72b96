package node_test

import (
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/p2p"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/viewing"
)

// tapped is a machine that notes where its packets go.
type tapped struct {
	p2p.Machine
	sentTo *sync.Map
}

type tappedSocket struct {
	net.PacketConn
	sentTo *sync.Map
}

func (m tapped) ListenUDP(network string, local *net.UDPAddr) (net.PacketConn, error) {
	socket, err := m.Machine.ListenUDP(network, local)
	return tappedSocket{socket, m.sentTo}, err
}

func (s tappedSocket) WriteTo(p []byte, to net.Addr) (int, error) {
	s.sentTo.Store(to.(*net.UDPAddr).AddrPort().Addr().Unmap(), true)
	return s.PacketConn.WriteTo(p, to)
}

func addHidden(c *cluster.Cluster, proxy *cluster.Node) (_ *cluster.Node, sentTo func() []netip.Addr) {
	var seen sync.Map
	n := c.Add(cluster.Options{Configure: func(config *node.Config) {
		config.HideAddress, config.Join, config.Machine = true, proxy.Host.JoinAddrs(), tapped{config.Machine, &seen}
	}})
	return n, func() (all []netip.Addr) {
		for ip := range seen.Range {
			all = append(all, ip.(netip.Addr))
		}
		return all
	}
}

var relay = cluster.Options{Configure: func(config *node.Config) { config.Relay = true }}

func knowsAddress(n, hidden *cluster.Node) bool {
	all := fmt.Sprint(n.Host.Peerstore().Addrs(hidden.Host.ID()))
	for _, conn := range n.Host.Network().Conns() {
		all += conn.RemoteMultiaddr().String()
	}
	return strings.Contains(all, "/"+hidden.Host.Machine.PublicIP().String()+"/")
}

func TestOnlyTheProxySeesAHiddenCameraOrViewer(t *testing.T) {
	for name, options := range map[string]cluster.Options{"relay": relay, "keeper": {Quota: 1 << 20}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			synctest.Test(t, func(t *testing.T) {
				c := cluster.New(t, 1)
				proxy, viewer := c.Add(options), c.Add(cluster.Options{})
				time.Sleep(3 * time.Second)
				camera, cameraSentTo := addHidden(c, proxy)
				shy, shySentTo := addHidden(c, proxy)
				p := publish(t, camera, capture.Request{}, film(12*time.Second))
				cluster.Eventually(t, "a search finds it", func() bool {
					found, _, _ := viewer.Lookup.Search(t.Context(), lookup.SearchRequest{Near: harbour, Live: true})
					return len(found) == 1
				})
				var players sync.WaitGroup
				for _, n := range []*cluster.Node{viewer, shy} {
					players.Go(func() {
						if seen, err := watch(t, n, viewing.Request{Stream: p.Link}); err != nil || len(seen.frames) < 500 {
							t.Errorf("a viewer got %d frames, and %v", len(seen.frames), err)
						}
					})
				}
				time.Sleep(6 * time.Second)
				if knowsAddress(viewer, camera) || knowsAddress(viewer, shy) || knowsAddress(shy, camera) || !knowsAddress(proxy, camera) {
					t.Error("another than the proxy knows a hidden address")
				}
				players.Wait()
				for _, to := range [][]netip.Addr{cameraSentTo(), shySentTo()} {
					if len(to) != 1 || to[0] != proxy.Host.Machine.PublicIP() {
						t.Errorf("packets went to %v", to)
					}
				}
			})
		})
	}
}

func TestAHiddenCameraMovesToAnotherProxy(t *testing.T) {
	withTwoNodes(t, func(t *testing.T, c *cluster.Cluster, _, viewer *cluster.Node) {
		first, _ := c.Add(relay), c.Add(relay)
		time.Sleep(3 * time.Second)
		camera, sentTo := addHidden(c, first)
		footage := film(40 * time.Second)
		p := publish(t, camera, capture.Request{}, footage)
		time.AfterFunc(10*time.Second, first.Kill)
		seen, err := watch(t, viewer, viewing.Request{Stream: p.ID})
		must(t, err)
		var gap time.Duration
		for i, f := range seen.frames[1:] {
			gap = max(gap, f.DTS-seen.frames[i].DTS)
		}
		if t.Log("the longest gap is", gap); gap > 12*time.Second || len(sentTo()) != 2 {
			t.Errorf("packets went to %v", sentTo())
		}
	})
}
