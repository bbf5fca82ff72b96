package wire

import "time"

const (
	// MaxRead is the most pieces that one read may ask for: at most 256 kB, and
	// about half a second of ordinary video.
	MaxRead = 64

	// PiecesPerMessage is how much is sent between chances to let a more urgent
	// read go first.
	PiecesPerMessage = 4

	// MaxSeekPoints is a page of seek points: two hours of ordinary video.
	MaxSeekPoints = 4096

	// MaxViewers is how many other viewers a status may name.
	MaxViewers = 8

	// MaxCopies bounds what a publisher may order, and so what one stream can
	// cost all keepers together.
	MaxCopies = 8

	// maxMessage has room for a page of seek points, the largest message.
	maxMessage = 96 << 10

	// maxRanges bounds the runs of pieces that a status lists. A holder with more
	// lists the first ones, and the rest as it mends its gaps.
	maxRanges = 512

	// maxAddrs bounds the addresses of one viewer.
	maxAddrs = 12

	// maxRefusal bounds the text of a refusal.
	maxRefusal = 200

	// maxPosition and maxTime keep sums far from overflow.
	maxPosition = 1 << 60
	maxTime     = 50 * 365 * 24 * time.Hour

	// Timeout is how long either side waits for one message. It allows for a
	// dial through a relay, and for a turn on a busy uplink.
	Timeout = 10 * time.Second

	// maxShunned bounds the peers that are remembered for sending forgeries.
	maxShunned = 1024
)
