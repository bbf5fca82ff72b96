package fetch

import "time"

const (
	// window is how many reads a reader keeps ahead of its player: at most 4 MB,
	// and about nine seconds of ordinary video, in which a dead partner is replaced.
	window = 16

	// cacheSize bounds what a node keeps for other viewers, over all recordings:
	// two minutes at 2 Mbit/s.
	cacheSize = 32 << 20

	// readsPerViewer and readsPerHolder bound one reader's reads from one partner.
	// Urgent ones come on top.
	readsPerViewer = 2
	readsPerHolder = 4

	// holderLead is how long before it is due a run that no viewer has is taken
	// from a holder. A viewer that is just behind another waits for followerLead
	// instead, so that the one in front has time to get it for both.
	holderLead   = 6 * time.Second
	followerLead = 2 * time.Second

	// pressingLead is how near its time a run is asked of viewers urgently. Those at
	// the front of an audience have few to ask, and would otherwise be crowded out
	// by those behind, who have many and can wait.
	pressingLead = 4 * time.Second

	// stuckRead is how long a viewer may sit on a read before plans are made without
	// it. That is sooner than it is found dead, which is too late for the front.
	stuckRead = 1500 * time.Millisecond

	// fallbackMargin is added to the measured time of an urgent read from a holder;
	// firstFallback stands in for that time until there is a measurement,
	// and maxFallback bounds it, lest a slow holder be asked for ever more.
	fallbackMargin = 250 * time.Millisecond
	firstFallback  = 500 * time.Millisecond
	maxFallback    = 1250 * time.Millisecond

	// slowRead is how long a waiting player is kept by one partner before a holder is asked too.
	slowRead = 2 * time.Second

	// meetingTime is how long after a start or a seek holders are asked only for
	// what is urgent, while the viewers there are being met: a few round trips.
	meetingTime = 400 * time.Millisecond

	// rest is how long a partner is left alone after a failed or refused read.
	rest = 300 * time.Millisecond

	// replan is how often deadlines are looked at.
	replan = 50 * time.Millisecond

	// askEvery is how often partners are asked what they have, and askTimeout how
	// long a known one may take to answer before it counts as dead.
	askEvery   = time.Second
	askTimeout = 2 * time.Second

	// maxHolders and maxViewers bound the partners for one recording.
	maxHolders = 12
	maxViewers = 6

	// uselessAsks is how many times running a viewer may have nothing that this
	// node needs before its place goes to another.
	uselessAsks = 3

	// lookupEvery is how often more holders are sought, and lookupAgain how
	// often while there is none.
	lookupEvery = 30 * time.Second
	lookupAgain = 2 * time.Second

	// linger keeps partners after the last reader has gone, so that a seek needs no lookup.
	linger = 15 * time.Second

	// gapTimeout is how long a part that nobody has is waited for before it is
	// skipped, and giveUp how long a reader goes on without getting anything.
	gapTimeout = 5 * time.Second
	giveUp     = 30 * time.Second

	// recentRead is how long after a read a peer is shown as a parent or a child,
	// and maxMetered how many of each are shown.
	recentRead = 10 * time.Second
	maxMetered = 64

	// maxRosters bounds the recordings that are being fetched at once.
	maxRosters = 256

	// maxSeekPoints bounds a recording's table of seek points: six days of ordinary video.
	maxSeekPoints = 1 << 18
)
