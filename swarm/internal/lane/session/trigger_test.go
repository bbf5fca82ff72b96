package session

import (
	"testing"
	"time"
)

func TestTrigger(t *testing.T) {
	const never, rtt = -1, 50 * time.Millisecond
	// A packet goes out every 5 ms.
	for _, c := range []struct {
		name      string
		loseEvery uint64
		queue     time.Duration
		silent    bool
		within    time.Duration
	}{
		{name: "clean", within: never},
		{name: "rare loss", loseEvery: 1000, within: never},
		{name: "loss behind a queue", loseEvery: 10, queue: 60 * time.Millisecond, within: never},
		{name: "silence behind a queue", silent: true, queue: 60 * time.Millisecond, within: never},
		{name: "1% loss", loseEvery: 100, within: 2 * time.Second},
		{name: "20% loss", loseEvery: 5, within: 80 * time.Millisecond},
		{name: "no acknowledgements", silent: true, within: 120 * time.Millisecond},
	} {
		var tr trigger
		start, fired := time.Unix(1e9, 0), time.Duration(never)
		carrier := Carrier{MinRTT: rtt, LatestRTT: rtt + c.queue}
		for d := time.Duration(0); d < 20*time.Second && fired == never; d += 5 * time.Millisecond {
			if carrier.Sent++; c.loseEvery > 0 && carrier.Sent%c.loseEvery == 0 {
				carrier.Lost++
			}
			if !c.silent {
				carrier.Received++
			}
			if tr.observe(start.Add(d), carrier) {
				fired = d
			}
		}
		if (fired == never) != (c.within == never) || fired > c.within {
			t.Errorf("%s: fired after %v", c.name, fired)
		}
	}
}
