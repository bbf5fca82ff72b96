package adapt_test

import (
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/adapt"
)

// A stream of 2 Mbit/s meets a link of 1 Mbit/s.
func Example() {
	stream := adapt.Stream{Rank: 1, Given: streams.Full, Share: 1}
	stream.Rates[streams.Keyframes] = 200 * streams.Kbps
	stream.Rates[streams.Reduced] = 1000 * streams.Kbps
	stream.Rates[streams.Full] = 800 * streams.Kbps

	now, step := time.Now(), 100*time.Millisecond
	receiver := adapt.NewReceiver("this node", 1)
	receiver.Want(now, stream.ID, streams.Audio, streams.Full)
	for i := range 10 {
		now = now.Add(step)
		queue := time.Duration(i) * step
		reading := adapt.Reading{Heard: true, Bytes: streams.Mbps.BytesIn(step), Queue: queue, Late: queue}
		for _, c := range receiver.Step(now, reading, []adapt.Stream{stream}).Changes {
			fmt.Printf("%v to %v: %s\n", c.From, c.To, c.Reason)
		}
	}
	// Output: full to keyframes: the link is full
}
