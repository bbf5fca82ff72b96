package dht

import (
	"math/rand/v2"
	"slices"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

type membership struct {
	peer    peer.ID
	addrs   [][]byte
	expires time.Time
}

// roster is the membership records that a server holds.
type roster struct {
	groups  map[string][]membership // the least recently renewed first; none is empty
	perPeer map[peer.ID]int
	total   int
}

func newRoster() roster {
	return roster{groups: map[string][]membership{}, perPeer: map[peer.ID]int{}}
}

func (r *roster) add(key string, member peer.AddrInfo, expires time.Time) {
	r.remove(key, member.ID)
	if group := r.groups[key]; len(group) >= maxMembersPerKey {
		r.remove(key, group[0].peer)
	}
	if r.total >= maxMembers || r.perPeer[member.ID] >= maxRecordsPerPeer {
		return
	}
	m := membership{peer: member.ID, expires: expires}
	for _, a := range boundedAddrs(member.Addrs) {
		m.addrs = append(m.addrs, a.Bytes())
	}
	r.groups[key] = append(r.groups[key], m)
	r.perPeer[member.ID]++
	r.total++
}

func (r *roster) remove(key string, p peer.ID) {
	r.removeIf(key, func(m membership) bool { return m.peer == p })
}

func (r *roster) expire(now time.Time) {
	for key := range r.groups {
		r.removeIf(key, func(m membership) bool { return !now.Before(m.expires) })
	}
}

func (r *roster) removeIf(key string, gone func(membership) bool) {
	r.groups[key] = slices.DeleteFunc(r.groups[key], func(m membership) bool {
		if !gone(m) {
			return false
		}
		r.total--
		if r.perPeer[m.peer]--; r.perPeer[m.peer] == 0 {
			delete(r.perPeer, m.peer)
		}
		return true
	})
	if len(r.groups[key]) == 0 {
		delete(r.groups, key)
	}
}

// sample picks members at random, so that newcomers spread over a swarm.
func (r *roster) sample(key string, asker peer.ID, now time.Time, most int) []*kadpb.Message_Peer {
	var picked []*kadpb.Message_Peer
	group := r.groups[key]
	for _, i := range rand.Perm(len(group)) {
		if m := group[i]; len(picked) < most && m.peer != asker && now.Before(m.expires) {
			picked = append(picked, &kadpb.Message_Peer{Id: []byte(m.peer), Addrs: m.addrs})
		}
	}
	return picked
}
