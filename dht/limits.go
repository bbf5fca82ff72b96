package dht

import "time"

const (
	// bucketSize is Kademlia's k: a bucket's size, and the peers in an answer.
	bucketSize = 16

	// replicas is how many servers hold a membership record. If a fifth of all
	// peers die at once, all six are among them for one key in 15,000.
	replicas = 6

	// readers is how many of the closest servers must have answered for a
	// search for members, or for a peer, to be over.
	readers = 4

	// parallelism is how many prompt peers a lookup waits for at a time, until
	// it is among the closest.
	parallelism = 4

	// maxAsked ends a lookup that liars lead on and on. An honest one among a
	// million peers asks about 30.
	maxAsked = 100

	// A lookup passes over a peer that has been silent for patienceFactor times
	// as long as the slowest answer so far took, within these bounds. The lower
	// one leaves time for a handshake.
	patienceFactor = 2
	minPatience    = 300 * time.Millisecond
	maxPatience    = 1500 * time.Millisecond

	// requestTimeout is when a silent peer leaves the routing table.
	requestTimeout = 8 * time.Second

	// suspectFor is how long lookups do not wait for a peer that was silent.
	suspectFor  = 5 * time.Minute
	maxSuspects = 1024

	// A membership record outlives two lost renewals.
	memberLifetime = 200 * time.Second
	renewEvery     = time.Minute

	// A lasting record is renewed and held lastingFactor times as long. At most
	// maxLastingLookups of them are looked up at a time.
	lastingFactor     = 20
	maxLastingLookups = 8

	// A key is hot at a server once hotAskers, divided by the number of closer
	// servers, have asked within loadSpan, and at least leastHotAskers have. That is
	// about when the closest would get ten requests a second.
	hotAskers, leastHotAskers = 256, 1.5
	loadSpan                  = 5 * time.Second
	// leastCacheRank keeps the holders of a key's records from standing in.
	leastCacheRank = replicas + 2
	// A server with leastStrideRank closer ones leads a lookup at most stride times
	// closer. That costs about one more hop among 10,000 servers.
	leastStrideRank, stride = 16, 4
	// maxLoadedKeys bounds the keys whose askers a server counts, and maxFetches
	// the lookups that it makes for them at once.
	maxLoadedKeys, maxFetches = 1024, 16
	// A cache in use is filled again after refetchAfter, and sooner while empty.
	refetchAfter, cacheLifetime = 4 * time.Second, 10 * time.Second
	// hotStagger spreads the first announcements under a hot key.
	hotStagger = 10 * time.Second
	// hotQuorum servers must call a key hot for a lookup to stop, so one liar cannot.
	hotQuorum = 2
	// A server that is filling its cache is asked again, up to maxPolls times.
	pollAfter, maxPolls = 300 * time.Millisecond, 8

	// retryAfter is when an announcement that a holder missed is made again.
	retryAfter = 5 * time.Second

	// settleTime spaces out the announcements made while the table changes.
	settleTime = 250 * time.Millisecond

	// exploreEvery is how often a node looks up its neighbours and a random
	// key; refreshEvery, how often it checks its whole table.
	exploreEvery = 3 * time.Minute
	refreshEvery = 30 * time.Minute

	// maxKeySize is that of a provider key in libp2p's Kademlia.
	maxKeySize = 80

	// maxAddrs and maxAddrBytes bound one peer's addresses in a message. They
	// fit two transports on two IP versions, directly and through two relays.
	maxAddrs     = 24
	maxAddrBytes = 1536

	// maxMembersPerAnswer is several times the partners that a newcomer needs.
	maxMembersPerAnswer = 20

	// A server holds at most maxMembers records, about 30 MB at their largest.
	// A group's oldest record gives way to a new one.
	maxMembers        = 16384
	maxMembersPerKey  = 256
	maxRecordsPerPeer = 4096

	// Requests hold a key and one peer; answers, members and closer peers.
	maxRequestSize = 4 << 10
	maxAnswerSize  = 256 << 10
)
