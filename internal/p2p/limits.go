package p2p

import (
	"time"

	"github.com/vantage-p2p/vantage/internal/p2p/reach"
)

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
	// maxConnsPerAddress holds a venue or a carrier's NAT, and leaves most to others.
	// Circuits count against their relay's address.
	maxConnsPerAddress = maxConns / 4
	// connsPerSecondPerAddress applies once maxConnsPerAddress have come at once.
	connsPerSecondPerAddress = 20
	// maxConnsPerPeer allows both transports, both families and circuits at once.
	maxConnsPerPeer = 16
	// maxStreamsPerPeer is twice what QUIC lets a peer open on one connection.
	maxStreamsPerPeer = 512
	maxStreams        = 32768
	// Receive windows are granted out of these.
	maxMemory, maxMemoryPerPeer = 1 << 30, 64 << 20

	// maxPacket is the UDP payload that fits IPv6's least MTU, and so any tunnel.
	maxPacket = 1232

	// Unused, a punched connection is closed after idlePunched and a circuit after
	// idleCircuit. Past manyCircuits, half of what a relay grants, a circuit has only
	// the time for a punch.
	idlePunched, idleCircuit, idleCircuitAmongMany = 2 * time.Minute, 15 * time.Second, 2 * reach.PunchTimeout
	manyCircuits                                   = 32
	idleCheckEvery                                 = time.Second

	// A node pushes about five times as it starts, and then seldom.
	pushesPerSecond, pushBurst   = 2, 20
	maxPushBytes, maxPushedAddrs = 16 << 10, 64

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
	// maxNeighbours is how many peers on the LAN are dialled. The mesh meets the
	// rest as it needs them, and all pairs of a venue would be thousands.
	maxNeighbours = 24
)
