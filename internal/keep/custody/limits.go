package custody

import "time"

const (
	// A recording's holders are counted after firstRound, then after twice as
	// long each time: up to busyRound while a copy is being made, shortRound while
	// one is lacking, and idleRound otherwise. Any change starts the series again.
	firstRound = 500 * time.Millisecond
	busyRound  = 8 * time.Second
	shortRound = 10 * time.Minute
	idleRound  = 30 * time.Minute

	// restartRound is where the series starts for the recordings found on disk,
	// which may be thousands.
	restartRound = 15 * time.Second

	// maxCensuses and maxCopying bound the background work that goes on at once.
	// Live streams do not wait for either.
	maxCensuses = 8
	maxCopying  = 4

	// maxHolders bounds the peers that one census asks, and maxCandidates the
	// keepers among which a copy is placed.
	maxHolders    = 24
	maxCandidates = 32

	// askTimeout is how long a holder or keeper may take to answer.
	askTimeout = 4 * time.Second

	// probeEvery is how often each peer that holds a copy of anything here is
	// asked, and lostAfter how many silences in a row make its copies lost.
	probeEvery = 3 * time.Second
	lostAfter  = 2

	// silentFor is how long a peer that did not answer is not dialled again. The
	// directory names a dead holder for an hour.
	silentFor = 20 * time.Second

	// keeperSearchEvery is how often new keepers are looked for while copies are lacking.
	keeperSearchEvery = 20 * time.Second

	// fillEvery is how often the gaps in a live copy are filled. A piece is asked
	// for only once it is that old, since until then the mesh may bring it.
	fillEvery = 2 * time.Second

	// growingFor is how long after its last new piece a copy counts as growing.
	growingFor = 10 * time.Second

	// grantSteps is in how many steps a recording may be granted a whole share of
	// the quota, each at most maxGrant. Others are evicted only as bytes really come.
	grantSteps = 64
	maxGrant   = 8 << 20

	// emptyFor is how long an offer that brought no piece keeps its place.
	emptyFor = 10 * time.Minute

	// noticeLife is how long a withdrawal is remembered and passed on.
	noticeLife         = 90 * 24 * time.Hour
	retainedNoticeLife = 24 * time.Hour

	// A recording is trimmed trimsPerRetention times in its retention time, within these pauses.
	trimsPerRetention = 32
	minTrimPause      = time.Second
	maxTrimPause      = 10 * time.Minute

	// maxClockError is how far in the future a stream may be dated, and still push
	// out its camera's older ones.
	maxClockError = time.Hour

	// fullDiskBackoff is how long a keeper refuses offers after its disk was full.
	fullDiskBackoff = 10 * time.Minute

	// checkEvery is how often every file is read through, to find damage.
	checkEvery = 24 * time.Hour
)
