package geoindex

import "time"

// What a holder stores is bounded in internal/store, and a record's size in
// internal/record.
const (
	// replicas servers hold each key, and a search asks the nearest readers of
	// them, so that a few newcomers or liars among them hide nothing.
	replicas = 6
	readers  = 4

	// renewEvery lets a live listing outlast two lost renewals.
	renewEvery = 24 * time.Second
	// republishEvery does the same for a recording's, which is held for an hour.
	republishEvery = 19 * time.Minute
	// moveEvery spaces a moving camera's updates; legEvery, its recording's.
	moveEvery = 750 * time.Millisecond
	legEvery  = 8 * time.Second

	// Repairs, after a failed put or a change of holders, are spaced by a pause
	// that doubles between these bounds.
	minPause = 250 * time.Millisecond
	maxPause = 30 * time.Second

	// holdersCacheFor is how long a put goes to the same holders with no lookup.
	holdersCacheFor  = time.Minute
	maxCachedHolders = 4096

	// A search starts from at most maxCover keys of each kind, and reads
	// parallelKeys at a time. It gives up past maxSearchKeys or maxSearchBytes,
	// which hold about 150,000 results.
	maxCover       = 8
	parallelKeys   = 32
	maxSearchKeys  = 4096
	maxSearchBytes = 32 << 20

	// A search with a limit is one that somebody waits for, and spends lookups to
	// save time. It starts from up to maxNearestCover keys, often a tier finer, and
	// reads a finer key ahead of the spills once prefetchAt of its nearest results
	// lie there. A limit above maxCutoff only shortens the results.
	maxNearestCover = 24
	prefetchAt      = 3
	maxCutoff       = 2048

	// maxBackgroundPuts keeps a keeper's thousands of recordings from filling its
	// uplink at once. Live listings do not queue behind them.
	maxBackgroundPuts = 16

	// A holder has pageTimeout for each page and answerTimeout for all. Once half
	// have taken a put, the others are waited for only for putGrace.
	pageTimeout   = 4 * time.Second
	answerTimeout = 20 * time.Second
	putGrace      = 400 * time.Millisecond

	// lastHolderGrace is the least that a search waits for a key's last reader.
	lastHolderGrace = time.Second

	// A page is closed at pageSize. A message also has room for a key's spills.
	pageSize       = 32 << 10
	maxRequestSize = 64 << 10
	maxAnswerSize  = 192 << 10

	// A peer may spend peerRate tokens a second, and peerBurst at once: one for a
	// request or a record put, and pageCost for a full page read.
	pageCost  = 20
	peerRate  = 500
	peerBurst = 10_000
	// maxPeersTracked bounds the tables of budgets and of shunned peers.
	maxPeersTracked = 4096
	banFor          = time.Hour

	// A watch lasts watchFor, and ends early if it falls watchQueue records
	// behind. Its holders are looked up again after rewatchEvery.
	watchFor          = 30 * time.Minute
	rewatchEvery      = 30 * time.Second
	watchQueue        = 64
	maxWatches        = 2048
	maxWatchesPerPeer = 128
	// maxRemembered bounds the streams that one reservation will not repeat.
	maxRemembered = 1 << 16

	// A clock within clockTolerance of the median of clockSamples peers' is left
	// alone. A record that expired replayMargin ago was not merely delayed.
	clockTolerance = 15 * time.Second
	clockSamples   = 9
	clockEvery     = 10 * time.Minute
	replayMargin   = time.Minute
)
