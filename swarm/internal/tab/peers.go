package tab

import (
	"slices"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

// peers holds the connections to other tabs.
type peers struct {
	self    mesh.PeerID
	browser Browser
	all     []*peer
	conns   []*conn
	last    Conn
	// timeouts counts the calls, made or taken, that have timed out since any connection
	// was open. calledAt is when the last was made.
	timeouts int
	calledAt mesh.Time
}

// peer is another tab. It has at least one connection.
type peer struct {
	id mesh.PeerID
	// conns has the oldest first. turn is where the last message went.
	conns []*conn
	turn  int
	// greeting is the last State that waits for a connection to open.
	greeting mesh.Message
	// used is when a message last passed, and widenAt when more connections may be opened.
	used, widenAt mesh.Time
}

type conn struct {
	handle Conn
	peer   *peer
	call   uint32
	began  mesh.Time
	// caller says that this tab made the call. sent and received count its signals.
	caller         bool
	sent, received int
	// full is set while messages wait in the browser for its congestion window.
	open, full bool
}

func (ps *peers) find(id mesh.PeerID) *peer {
	return findIn(ps.all, func(p *peer) bool { return p.id == id })
}

func (ps *peers) conn(handle Conn) *conn {
	return findIn(ps.conns, func(c *conn) bool { return c.handle == handle })
}

func findIn[T any](list []*T, is func(*T) bool) *T {
	if at := slices.IndexFunc(list, is); at >= 0 {
		return list[at]
	}
	return nil
}

// unreachable reports whether other tabs seem to be out of reach.
func (ps *peers) unreachable() bool { return ps.timeouts >= unreachableAfter }

// call opens a connection to a tab, or returns nil if it may not.
func (ps *peers) call(now mesh.Time, id mesh.PeerID) *conn {
	if ps.unreachable() && now-ps.calledAt < redialEvery {
		return nil
	}
	// Both sides may call at once. The lower id takes the even numbers.
	call := 2 * uint32(ps.last)
	if ps.self > id {
		call++
	}
	ps.calledAt = now
	return ps.connect(now, id, call, true)
}

// answer takes a tab's call, or returns nil if there is no room for it. When both
// call for the pair's last connections at once, the lower id's calls win.
func (ps *peers) answer(now mesh.Time, id mesh.PeerID, call uint32) *conn {
	if p := ps.find(id); p != nil && id < ps.self && len(p.conns) == maxConnsPerPeer {
		if own := findIn(p.conns, func(c *conn) bool { return c.caller && c.received == 0 }); own != nil {
			ps.close(own)
		}
	}
	return ps.connect(now, id, call, false)
}

// connect adds a connection, or returns nil if there is no room for it.
func (ps *peers) connect(now mesh.Time, id mesh.PeerID, call uint32, caller bool) *conn {
	p := ps.find(id)
	if len(ps.conns) >= maxConns || p == nil && len(ps.all) >= maxPeers {
		ps.removeIdlest(now, p)
	}
	if len(ps.conns) >= maxConns || p == nil && len(ps.all) >= maxPeers || p != nil && len(p.conns) >= maxConnsPerPeer {
		return nil
	}
	if p == nil {
		p = &peer{id: id, used: now}
		ps.all = append(ps.all, p)
	}
	ps.last++
	c := &conn{handle: ps.last, peer: p, call: call, began: now, caller: caller}
	p.conns, ps.conns = append(p.conns, c), append(ps.conns, c)
	ps.browser.Connect(c.handle, caller)
	return c
}

// removeIdlest makes room by closing the connections that have lingered longest, but for one peer's.
func (ps *peers) removeIdlest(now mesh.Time, keep *peer) {
	var idlest *peer
	for _, p := range ps.all {
		if p != keep && now-p.used > connectTimeout && (idlest == nil || p.used < idlest.used) {
			idlest = p
		}
	}
	if idlest != nil {
		ps.remove(idlest)
	}
}

func (ps *peers) remove(p *peer) {
	for len(p.conns) > 0 {
		ps.close(p.conns[0])
	}
}

// close ends a connection, and with the last one forgets the peer.
func (ps *peers) close(c *conn) {
	ps.browser.Close(c.handle)
	p, same := c.peer, func(other *conn) bool { return other == c }
	ps.conns, p.conns = slices.DeleteFunc(ps.conns, same), slices.DeleteFunc(p.conns, same)
	if len(p.conns) == 0 {
		ps.all = slices.DeleteFunc(ps.all, func(other *peer) bool { return other == p })
	}
}

// nextConn picks the connection for a message, or nil if none is open. They take
// turns, but for those that have a backlog while another has none.
func (p *peer) nextConn() *conn {
	anyRoom := p.hasRoom()
	for range p.conns {
		p.turn = (p.turn + 1) % len(p.conns)
		if c := p.conns[p.turn]; c.open && (!c.full || !anyRoom) {
			return c
		}
	}
	return nil
}

func (p *peer) hasRoom() bool {
	return slices.ContainsFunc(p.conns, func(c *conn) bool { return c.open && !c.full })
}
