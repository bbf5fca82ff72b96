package p2p

import "time"

// Files and flags.
const (
	// maxFileBytes bounds a key or peer file, so that a wrong path is refused quickly.
	maxFileBytes = 1 << 20
	// maxJoinAddrs bounds the dials that one start makes.
	maxJoinAddrs = 1024
	// portsTried is how many nodes on one machine get a port that outlives a restart.
	portsTried = 16
	// maxRemembered peers, with maxAddrsPerPeer addresses each, are enough that
	// some still answer after weeks.
	maxRemembered   = 64
	maxAddrsPerPeer = 6
)

// Connections.
const (
	// Above connsHigh, idle connections are closed down to connsLow. Partners and
	// peers with a reservation are not counted.
	connsLow, connsHigh = 128, 192
	// maxConns leaves room for those beside a full relay.
	maxConns = 4096
	// maxHandshakes bounds the connections whose peer is not known yet.
	maxHandshakes = 512
	// maxConnsPerAddress lets a venue or a carrier's NAT hold 50 viewers several
	// times over. Circuits count against their relay's address.
	maxConnsPerAddress = 256
	// connsPerSecondPerAddress applies once maxConnsPerAddress have come at once.
	connsPerSecondPerAddress = 20
	// maxConnsPerPeer allows both transports, both families and circuits at once.
	maxConnsPerPeer = 16
	// maxStreamsPerPeer is twice what QUIC lets a peer open on one connection.
	maxStreamsPerPeer = 512
	maxStreams        = 32768
	// Receive windows are granted out of these.
	maxMemory, maxMemoryPerPeer = 1 << 30, 64 << 20

	// A new key costs nothing, so a ban longer than this would gain little.
	banTime = time.Hour
	maxBans = 4096
)

// Joining.
const (
	// joinTimeout allows a first try and two retransmissions on a poor link.
	joinTimeout = 5 * time.Second
	// With fewer than fewPeers, a round of rejoining dials up to rejoinDials.
	// With more it dials one, which is what mends a partition.
	fewPeers, rejoinDials = 4, 16
	// Rounds slow down from rejoinSoonest to rejoinLatest.
	rejoinSoonest, rejoinLatest = time.Second, 20 * time.Second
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
	// maxSightings is how many peers' words on this node's address are kept, and
	// as many again from public peers.
	maxSightings = 32
	// maxNeighbourDials bounds the dials that mDNS answers cause at once.
	maxNeighbourDials = 32
)

// Relaying.
const (
	// wantedRelays is one to use and one to fall back on.
	wantedRelays = 2
	// maxAddrsPerRelay is both transports in both families.
	maxAddrsPerRelay = 4
	// maxRelayHints bounds the relays known only from other peers' addresses.
	maxRelayHints = 16
	// A --relay node is a server. Any other public node may be somebody's laptop.
	maxReservations, maxPunchReservations = 2048, 256
	// maxCircuitsPerPeer is well above a node's partners.
	maxCircuitsPerPeer = 64
	// defaultRelayBudget, in bit/s, is for --relay without --upload.
	defaultRelayBudget = 20_000_000
	// punchBudget, in bit/s, is shared by the circuits that only arrange a
	// punch, each of which takes about 10 kB.
	punchBudget = 1_000_000
	// relayTurn is how many bytes a peer is sent before the next has its turn.
	relayTurn = 4096
)
