package session

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// MaxPacket leaves room for sealing in the 1,232 bytes of UDP payload that
	// every IPv6 path carries.
	MaxPacket = 1203
	// Overhead is what sealing, UDP and IPv4 add to a packet.
	Overhead = 29 + 28

	// MaxMessage has room for the largest piece, and for parity over such.
	MaxMessage    = maxDataShards * maxShard
	maxDataShards = 6
	maxShard      = 1180

	// codeShards is how many different shards a message has. At 60% loss the
	// largest needs 15; should they run out, they are sent again.
	codeShards = 64

	// window bounds the messages under way. A report on all of them fits one packet.
	window = 512
	// maxHeldShards bounds what a peer can make a receiver hold, to 600 kB. Honest
	// ones leave only a few messages unfinished for a round trip.
	maxHeldShards = 512
	// maxID keeps arithmetic on message ids from overflowing.
	maxID = 1 << 48

	// maxAge is the longest that a message is repaired, whatever its deadline.
	maxAge = time.Minute

	// smallMessage covers maps and requests, which go first and with more repair.
	smallMessage = 300

	// maxLoss bounds the loss that repair makes up for, and so its cost.
	maxLoss = 0.8

	// minRate keeps small messages flowing however congested the path is.
	minRate = 100 * streams.Kbps
	// startRate carries 2 Mbit/s through 60% loss from the first moment.
	startRate = 10 * streams.Mbps
	// maxRate is the ceiling where the node has none.
	maxRate = 200 * streams.Mbps

	// nackInterval is how often a report should get through while messages are
	// under way, and idleInterval how often one is sent otherwise.
	nackInterval = 40 * time.Millisecond
	idleInterval = 200 * time.Millisecond

	// maxSilence is how long a lane stays on with no sign that its packets arrive.
	maxSilence = 3 * time.Second
)
