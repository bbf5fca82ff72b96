package reach

import "time"

const (
	// pollEvery is how often the machine's addresses are read.
	pollEvery = time.Second
	// settleTimeout bounds the wait for a first relay, or a first observed address.
	settleTimeout = 1500 * time.Millisecond
)

// Probes: what a peer can ask this node to find out for it.
const (
	maxProbeBytes = 2048
	// maxDialBacks covers two transports, each at its own and at a mapped port.
	maxDialBacks = 4
	// dialBackTimeout is how long silence takes to count as unreachable.
	dialBackTimeout = 2 * time.Second
	// probeTimeout bounds a whole exchange.
	probeTimeout = dialBackTimeout + 3*time.Second
	// maxProbes run at once, one for each peer, so that a full venue can start together.
	maxProbes = 64
	// A verdict stands for reprobeAfter, and a probe that failed is repeated
	// after reprobeSoonest.
	reprobeAfter, reprobeSoonest = 5 * time.Minute, 3 * time.Second
	// maxObservations is how many peers' words on this node's address are kept, and
	// as many again from public peers.
	maxObservations = 32
)
