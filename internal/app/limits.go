package app

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// maxPublications is more cameras than one uplink carries.
	maxPublications = 64

	// maxHelped is how many streams a --relay node takes at once for others: at
	// 6 Mbit/s each, a downlink of 100 Mbit/s.
	maxHelped = 16

	// maxPlayers bounds the playback buffers that local players can make the
	// node hold. A wall of screens needs a few dozen.
	maxPlayers = 256

	// maxDelay bounds how much one player buffers while it waits for a frame.
	maxDelay = time.Minute

	// maxPriority leaves room to rank every stream that a node can watch.
	maxPriority = 1000

	// minReencode catches a rate that was typed without its unit.
	minReencode = 20 * streams.Kbps

	// maxWarnings is how many of a publication's warnings wait to be read.
	maxWarnings = 32

	// maxEnded is how many ended streams are remembered: one for each player.
	maxEnded = maxPlayers

	// maxErrands stays well within the reservations that a holder in the index
	// keeps for one peer. Each remembers its last maxFound streams.
	maxErrands = 32
	maxFound   = 100

	// maxErrandTime keeps a forgotten reservation from standing for ever.
	maxErrandTime = 365 * 24 * time.Hour

	// maxBlocked keeps the list, which is saved whole, under a megabyte.
	maxBlocked = 10_000

	// lookupTime bounds the search for a stream, so that a wrong id fails
	// instead of hanging. A lookup through relays takes a few seconds.
	lookupTime = 15 * time.Second

	// trackTime bounds the search for a camera's track, which is an extra.
	trackTime = 2 * time.Second

	// lastCopiesTime is how long a recording's copies are waited for after the
	// user has ended it. Keepers are normally a second behind.
	lastCopiesTime = 30 * time.Second

	// searchTime bounds a search, which then gives what it has.
	searchTime = 20 * time.Second

	// firstPeerTime is how long a node that has just started, with nobody to
	// join, holds a question back for a peer on its LAN to show up.
	firstPeerTime = 3 * time.Second

	// firstFixTime is how long a GPS receiver is given for a cold start.
	firstFixTime = time.Minute

	// farewellTime bounds each step of leaving: ending a stream, and handing
	// children over.
	farewellTime = 5 * time.Second

	// hlsSegmentTime is the least length of a recording's segments, and so how
	// much a seek fetches.
	hlsSegmentTime = 2 * time.Second

	// hlsIdleTime is how long a stream is kept for HLS players that have gone
	// quiet. They ask several times a second while they play.
	hlsIdleTime = 10 * time.Second
)
