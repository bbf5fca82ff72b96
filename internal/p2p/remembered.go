package p2p

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"

	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// rememberedPeers are the ways back into the network. Their file has the format
// of a --join file.
type rememberedPeers struct {
	path    string
	log     *slog.Logger
	unsaved tasks.Signal

	mu    sync.Mutex
	peers []peer.AddrInfo // last met first
}

// loadRemembered keeps whatever it can read: the file is only a cache.
func loadRemembered(path string, log *slog.Logger) *rememberedPeers {
	r := &rememberedPeers{path: path, log: log, unsaved: tasks.NewSignal()}
	if path == "" {
		return r
	}
	text, err := parse.ReadFile(path, maxFileBytes)
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			log.Warn("cannot read the remembered peers", "error", err)
		}
		return r
	}
	for _, line := range splitLines(text) {
		addrs, _ := parsePeerLine(line)
		if peers, _ := peer.AddrInfosFromP2pAddrs(addrs...); len(peers) == 1 && len(r.peers) < maxRemembered {
			r.peers = append(r.peers, peers[0])
		}
	}
	return r
}

// met remembers a peer by those of its addresses that can be dialled from here.
func (r *rememberedPeers) met(c network.Conn, advertised []ma.Multiaddr) {
	from := c.RemoteMultiaddr()
	var usable []ma.Multiaddr
	for _, a := range advertised {
		e, direct := netaddr.EndpointOf(a)
		near := Path(from) == "lan" && (!e.IP().IsLoopback() || netaddr.IsLoopback(from))
		if direct && (near || e.Public()) && len(usable) < maxAddrsPerPeer {
			usable = append(usable, a)
		}
	}
	if len(usable) > 0 {
		r.add(peer.AddrInfo{ID: c.RemotePeer(), Addrs: usable})
	}
}

func (r *rememberedPeers) add(p peer.AddrInfo) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.peers = slices.DeleteFunc(r.peers, func(q peer.AddrInfo) bool { return q.ID == p.ID })
	r.peers = slices.Insert(r.peers, 0, p)
	if len(r.peers) > maxRemembered {
		// A crowd on the LAN must not push out the way to the internet.
		evict := maxRemembered
		for i := maxRemembered; i >= maxRemembered/2; i-- {
			if !slices.ContainsFunc(r.peers[i].Addrs, manet.IsPublicAddr) {
				evict = i
				break
			}
		}
		r.peers = slices.Delete(r.peers, evict, evict+1)
	}
	r.unsaved.Notify()
}

func (r *rememberedPeers) forget(p peer.ID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.peers = slices.DeleteFunc(r.peers, func(q peer.AddrInfo) bool { return q.ID == p })
}

// sample returns the n peers that were met last.
func (r *rememberedPeers) sample(n int) []peer.AddrInfo {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.peers[:min(n, len(r.peers))])
}

// keepSaved writes the first change at once, in case the node is killed, and
// later ones ever less often.
func (r *rememberedPeers) keepSaved(ctx context.Context) {
	for rest := 100 * time.Millisecond; r.path != "" && ctx.Err() == nil; rest = min(2*rest, time.Minute) {
		select {
		case <-r.unsaved:
			r.save()
			tasks.Sleep(ctx, rest)
		case <-ctx.Done():
		}
	}
	if r.path != "" && len(r.unsaved) > 0 {
		r.save()
	}
}

func (r *rememberedPeers) save() {
	text := []byte("# Peers that this node has met, one on each line. Any node can --join this file.\n")
	for _, p := range r.sample(maxRemembered) {
		for _, a := range p.Addrs {
			text = fmt.Appendf(text, "%s/p2p/%s ", a, p.ID)
		}
		text[len(text)-1] = '\n'
	}
	if err := datadir.Replace(r.path, text); err != nil {
		r.log.Warn("cannot save the remembered peers", "error", err)
	}
}
