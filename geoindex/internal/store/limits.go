package store

import "time"

// Limits bounds what a store holds.
type Limits struct {
	// PerKey is how many records a key holds before it overflows to the next
	// tier, and Share how many of them one signer may have. A key with no next
	// tier holds twice as many.
	PerKey, Share int
	// Spills bounds the keys that one key points to; SpillShare, those that one
	// signer's records may add, since each can cost a searcher a lookup.
	Spills, SpillShare int
	// Bytes bounds the memory of the whole store; BytesShare, one signer's part.
	Bytes, BytesShare int
}

// Default lets a key's records cross a home's uplink in about a second, and
// a node hold its part of several hundred thousand listings among 100 peers.
func Default() Limits {
	return Limits{PerKey: 2048, Share: 260, Spills: 4096, SpillShare: 128, Bytes: 128 << 20, BytesShare: 8 << 20}
}

const (
	// keepFor is how long a leg or a request is held after it was last put.
	keepFor = time.Hour
	// keepWithdrawalsFor outlasts a keeper that is away and misses the notice.
	keepWithdrawalsFor = 7 * 24 * time.Hour

	// What memory an entry, a fix and a spill take beyond the sealed bytes.
	entryOverhead = 640
	fixOverhead   = 24
	spillOverhead = 400
)
