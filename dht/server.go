package dht

import (
	"maps"
	"math"
	"time"

	kadpb "github.com/libp2p/go-libp2p-kad-dht/pb"
	"github.com/libp2p/go-libp2p/core/peer"
)

// These use the cluster level, a field that Kademlia no longer does.
const (
	// lastingLevel, in an announcement, marks a lasting record.
	lastingLevel = 1
	// fetchLevel, in a lookup, says that it is for a cache, so that the key is hot.
	fetchLevel = 1
	// cachedLevel, in an answer, says that the key is hot, and that this server
	// will do in place of the closest. With fetchingLevel it soon will.
	cachedLevel, fetchingLevel = 1, 2
)

// server answers requests about members. It does no I/O.
//
// The paths of all lookups for a key converge on the same few servers. As in Coral
// (Freedman, Freudenthal and Mazières), a server that finds a key hot stands in for
// those: it takes announcements, and answers from a cache that it fills from closer
// servers. The larger the crowd, the further from the key that happens.
type server struct {
	// records were made by their members. cache holds what closer servers said.
	records, cache roster
	keys           map[string]*keyLoad
}

// keyLoad is the recent demand for one key.
type keyLoad struct {
	lookups, announcements askers
	// fetched is when the cache was last filled, and refetch when it next may be.
	fetched, refetch time.Time
}

// askers counts the peers that have asked in about the last loadSpan.
type askers struct {
	count float64
	at    time.Time
	last  peer.ID
}

func (a *askers) add(now time.Time, from peer.ID) float64 {
	if from != a.last {
		*a = askers{a.count*math.Exp(-now.Sub(a.at).Seconds()/loadSpan.Seconds()) + 1, now, from}
	} else if now.Sub(a.at) > loadSpan {
		*a = askers{1, now, from}
	}
	return a.count
}

func newServer() server {
	return server{records: newRoster(), cache: newRoster(), keys: map[string]*keyLoad{}}
}

// answer leaves out the closer peers. If fetch is set, the caller is to look the
// key up among closer servers, and call fill with the result.
func (s *server) answer(now time.Time, from peer.ID, request *kadpb.Message, at position) (answer *kadpb.Message, fetch bool) {
	answer, key := kadpb.NewMessage(request.Type, nil, 0), string(request.Key)
	hot := func(a *askers) bool { return a.add(now, from) >= at.hotFrom() }
	switch request.Type {
	case kadpb.Message_ADD_PROVIDER:
		s.store(now, from, request)
	case kadpb.Message_FIND_NODE:
		if load := s.load(now, key, at.rank); load != nil && hot(&load.announcements) {
			answer.SetClusterLevel(cachedLevel)
		}
	case kadpb.Message_GET_PROVIDERS:
		answer.ProviderPeers = s.members(now, key, from)
		if load := s.load(now, key, at.rank); load != nil && (hot(&load.lookups) || request.GetClusterLevel() == fetchLevel) {
			if answer.SetClusterLevel(cachedLevel); now.Sub(load.fetched) >= cacheLifetime {
				answer.SetClusterLevel(fetchingLevel)
			}
			if fetch = !now.Before(load.refetch); fetch {
				load.refetch = now.Add(requestTimeout)
			}
		}
	}
	return answer, fetch
}

func (s *server) store(now time.Time, from peer.ID, request *kadpb.Message) {
	if len(request.ProviderPeers) == 0 {
		s.records.remove(string(request.Key), from)
		return
	}
	lifetime := memberLifetime
	if request.GetClusterLevel() == lastingLevel {
		lifetime *= lastingFactor
	}
	// The record is the sender's, whatever id it gives.
	s.records.add(string(request.Key), peer.AddrInfo{ID: from, Addrs: request.ProviderPeers[0].Addresses()}, now.Add(lifetime))
}

// members fills up a sample of the records from the cache.
func (s *server) members(now time.Time, key string, asker peer.ID) []*kadpb.Message_Peer {
	cached := s.cache.sample(key, asker, now, maxMembersPerAnswer)
	own := s.records.sample(key, asker, now, maxMembersPerAnswer-min(len(cached), maxMembersPerAnswer/2))
	return append(own, cached[:min(len(cached), maxMembersPerAnswer-len(own))]...)
}

// load returns nil for a key that this server is among the closest to, and while
// it follows too many.
func (s *server) load(now time.Time, key string, rank float64) *keyLoad {
	if rank < leastCacheRank {
		return nil
	}
	if s.keys[key] == nil && len(s.keys) >= maxLoadedKeys {
		s.forgetLoads(now)
	}
	if s.keys[key] == nil && len(s.keys) < maxLoadedKeys {
		s.keys[key] = new(keyLoad)
	}
	return s.keys[key]
}

// fill ends a fetch.
func (s *server) fill(now time.Time, key string, members []peer.AddrInfo) {
	for _, m := range members {
		s.cache.add(key, m, now.Add(cacheLifetime))
	}
	if load := s.keys[key]; load != nil {
		if load.fetched, load.refetch = now, now.Add(refetchAfter); len(members) == 0 {
			load.refetch = now.Add(refetchAfter / 4)
		}
	}
}

func (s *server) forgetLoads(now time.Time) {
	maps.DeleteFunc(s.keys, func(_ string, l *keyLoad) bool {
		return min(now.Sub(l.lookups.at), now.Sub(l.announcements.at)) > cacheLifetime
	})
}

func (s *server) expire(now time.Time) {
	s.records.expire(now)
	s.cache.expire(now)
	s.forgetLoads(now)
}
