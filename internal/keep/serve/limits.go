package serve

import "time"

const (
	// maxRequests and maxRequestsPerPeer bound the requests being answered. A
	// viewer makes up to six reads and one ask at a time, for each of its players.
	maxRequests        = 512
	maxRequestsPerPeer = 32

	// holderReads and viewerReads bound the ordinary reads being sent, and with
	// them memory. A viewer takes few, so that the next asker goes to another.
	holderReads = 48
	viewerReads = 4

	// As many urgent reads are allowed on top, urgentReadsPerPeer of them to one peer.
	// Its further ones count as ordinary, so always claiming urgency gains little.
	urgentReadsPerPeer = 2

	// maxYield is how long one message of an ordinary read waits for urgent ones,
	// so that they slow it but cannot stop it.
	maxYield = 250 * time.Millisecond

	// maxViewers bounds the viewers that are remembered, over all recordings, and
	// viewerLife is for how long: a few of their asks.
	maxViewers = 4096
	viewerLife = 3 * time.Second
)
