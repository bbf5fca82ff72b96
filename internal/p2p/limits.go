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
	// With fewer than fewPeers, a round of rejoining dials up to rejoinDials.
	// With more it dials one, which is what mends a partition.
	fewPeers, rejoinDials = 4, 16
	// Rounds slow down from rejoinSoonest to rejoinLatest.
	rejoinSoonest, rejoinLatest = time.Second, 20 * time.Second
	// maxNeighbourDials bounds the dials that mDNS answers cause at once.
	maxNeighbourDials = 32
)
