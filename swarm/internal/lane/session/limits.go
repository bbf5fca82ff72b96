package session

import "time"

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

	// reportInterval is how often a report should get through while packets come.
	// One that tells of loss, or answers a hello, waits only for promptInterval.
	reportInterval, promptInterval = 50 * time.Millisecond, 10 * time.Millisecond
	// longestHold is how long a report may wait for a later shard, on a clean path.
	// It is longer than a frame, and ends before the sender asks.
	longestHold = 45 * time.Millisecond

	// sentMemory is how many packets can be waiting for a report that measures
	// the path: 100 ms at 100 Mbit/s.
	sentMemory = 1024

	// maxSilence is how long a lane stays on with no sign that its packets arrive.
	maxSilence = 3 * time.Second
)
