package invite

import (
	"time"

	"golang.org/x/time/rate"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	usualLife = 7 * 24 * time.Hour
	maxLife   = 366 * 24 * time.Hour

	// maxOpen is as many invitations as a node has room for streams.
	maxOpen = 64
	// An invitation that is over is remembered, so that its link can say why:
	// for so long, unless there are more than so many.
	rememberTime  = 7 * 24 * time.Hour
	maxRemembered = 4 * maxOpen

	// maxRate is three times what the camera page sends. Over burstTime of it
	// may come at once, as after a stall.
	maxRate   = 8 * streams.Mbps
	burstTime = 5 * time.Second
	// maxRecorded is what one invitation may put on the disk: 18 hours from the camera page.
	maxRecorded = 20_000_000_000

	// firstFrameTime outlasts the camera page's attempts to connect.
	firstFrameTime = 30 * time.Second
	// dropOut is how long a stream waits for a phone in a tunnel, or on a call.
	dropOut = 2 * time.Minute
	// quietTime is how long a stream must have been without frames for another to replace it.
	quietTime = 3 * time.Second

	// maxBodyBytes holds the longest title with every character escaped.
	maxBodyBytes = 4 << 10
)

// paces bound how often one invitation may ask for each thing. Each is well
// above what the camera page does.
type paces struct{ starts, offers, updates, searches *rate.Limiter }

func newPaces() paces {
	return paces{
		starts:   rate.NewLimiter(rate.Every(10*time.Second), 10),
		offers:   rate.NewLimiter(1, 10),
		updates:  rate.NewLimiter(4, 10),
		searches: rate.NewLimiter(rate.Every(3*time.Second), 5),
	}
}
