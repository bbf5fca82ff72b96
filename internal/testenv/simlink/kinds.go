package simlink

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Kind is a kind of internet access.
type Kind string

// The kinds of access.
const (
	Server Kind = "server"
	Fibre  Kind = "fibre"
	Cable  Kind = "cable"
	DSL    Kind = "dsl"
	WiFi   Kind = "wifi"
	Mobile Kind = "mobile"
)

// kinds holds figures that were chosen as typical, not measured. Rates are in
// Mbit/s, and times in ms.
var kinds = map[Kind]struct{ up, down, queue, delay, jitter, loss, burst float64 }{
	Server: {200, 200, 20, 0.5, 0, 0, 0},
	Fibre:  {50, 100, 50, 2, 0.3, 0, 0},
	Cable:  {10, 100, 250, 8, 2, 0.001, 0},
	DSL:    {1, 16, 600, 12, 0.5, 0, 0},
	WiFi:   {8, 30, 300, 6, 6, 0.005, 3},
	Mobile: {5, 20, 800, 22, 10, 0.005, 4},
}

// Access returns a typical line of this kind.
func (k Kind) Access() Access {
	c := kinds[k]
	ms := func(n float64) time.Duration { return time.Duration(n * float64(time.Millisecond)) }
	link := func(mbps float64) Link {
		return Link{
			Rate: streams.Bitrate(mbps * float64(streams.Mbps)), Queue: ms(c.queue),
			Delay: ms(c.delay), Jitter: ms(c.jitter), Loss: c.loss, Burst: c.burst,
		}
	}
	return Access{Up: link(c.up), Down: link(c.down)}
}
