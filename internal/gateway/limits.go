package gateway

import (
	"net/netip"
	"sync"
	"time"
)

// Limits for one address hold for an IPv6 network of 64 bits as a whole, and
// not for this machine itself.
const (
	// maxViewers counts tabs and players. Of those, maxPlayers may take plain
	// HTTP, which costs a playback buffer and a copy of the stream each.
	maxViewers, maxPlayers = 2000, 1000
	// maxViewersPerAddress admits a classroom, or a share of a carrier's NAT.
	maxViewersPerAddress = 64

	// Browsers open up to six connections, so a viewer meets the limits above,
	// and their page, before these. Past these a connection is closed unanswered.
	maxConnections           = 8 * maxViewers
	maxConnectionsPerAddress = 8 * maxViewersPerAddress
	// maxRequests bounds what HTTP/2 can have under way on those connections.
	maxRequests, maxRequestsPerAddress = maxConnections, maxConnectionsPerAddress

	// maxLookups bounds the searches that the public has the node make at once.
	// Whoever asks for what is being looked up already shares the answer.
	maxLookups, maxLookupsPerAddress = 64, 16
	// cachedStreams and cachedSearches are how many answers are kept.
	cachedStreams, cachedSearches = 4096, 128
	// maxLinkBytes and maxQueryBytes bound the keys that they are kept under.
	maxLinkBytes, maxQueryBytes = 512, 4096

	// maxHeaderBytes holds any real request several times over.
	maxHeaderBytes = 16 << 10

	// headerTime, idleTime and stallTime take a connection back from a client
	// that does not finish a request, makes no other, or reads nothing.
	headerTime = 10 * time.Second
	idleTime   = time.Minute
	stallTime  = time.Minute

	// retryTime is when a client that met a limit is told to come again.
	retryTime = 10 * time.Second

	// lastAnswersTime is how long a stopping server waits for a slow client.
	lastAnswersTime = time.Second
)

// quota counts something that clients hold, for each address and in all.
type quota struct {
	each, all int

	mu    sync.Mutex
	held  map[netip.Prefix]int
	total int
}

// take counts one more for a client, or returns the refusal. Call give when it is over.
func (q *quota) take(client netip.Addr) error {
	q.mu.Lock()
	defer q.mu.Unlock()
	network := networkOf(client)
	switch {
	case q.held[network] >= q.each && !client.IsLoopback():
		return errAddressFull
	case q.total >= q.all:
		return errFull
	case q.held == nil:
		q.held = map[netip.Prefix]int{}
	}
	q.held[network]++
	q.total++
	return nil
}

func (q *quota) give(client netip.Addr) {
	q.mu.Lock()
	defer q.mu.Unlock()
	network := networkOf(client)
	if q.held[network]--; q.held[network] == 0 {
		delete(q.held, network)
	}
	q.total--
}

// networkOf is what one subscriber holds: an IPv4 address, or 64 bits of IPv6.
func networkOf(a netip.Addr) netip.Prefix {
	network, _ := a.Prefix(min(a.BitLen(), 64)) // the length is in range
	return network
}
