package lane

import (
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/lane/session"
)

const (
	// MaxMessage is the largest message that the lane carries.
	MaxMessage = session.MaxMessage

	// maxLinks is twice the partners that a node may have. Beyond it, the link
	// that has gone unused the longest is forgotten.
	maxLinks = 1024

	// roomEvery is after how many bytes Config.Room is due.
	roomEvery = 8 << 10

	// maxBurst is how many packets a link sends before the others have a turn.
	maxBurst = 16

	// retryEvery is how often a lane that is wanted, and off, is tried again.
	retryEvery = time.Second

	// maxUndelivered rides out a pause of Config.Deliver without holding up the
	// socket. Beyond it, messages are dropped.
	maxUndelivered = 1024

	// handshakeTimeout lets QUIC get two messages through heavy loss.
	handshakeTimeout = 30 * time.Second

	// orphanTimeout is how long an unused link outlives its QUIC connection.
	orphanTimeout = 10 * time.Second

	// replayWindow is how far a datagram may be overtaken: 100 ms at 100 Mbit/s.
	replayWindow = 1024
)
