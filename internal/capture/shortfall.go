package capture

import (
	"context"
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// The mesh is asked for a shortfall every shortfallEvery. One that has been gone
// for shortfallOver is over.
const shortfallEvery, shortfallOver = time.Second, 5 * time.Second

// watchUplink tells the user when the uplink cannot carry the stream, and when it can again.
func (p *Publication) watchUplink(ctx context.Context) {
	var told streams.Bitrate
	var seen time.Time
	for last := streams.Bitrate(0); tasks.Sleep(ctx, shortfallEvery); {
		fits := p.service.Mesh.StatusOf(p.descriptor.Load().ID).Fits
		if fits != 0 {
			seen = time.Now()
		}
		// Two readings are taken, since the first may be from while the line was changing.
		switch rate := min(fits, last); {
		case fits != 0 && last != 0 && (told == 0 || rate < told/2):
			told = rate
			p.warn(p.shortfall(rate))
		case told != 0 && time.Since(seen) >= shortfallOver:
			told = 0
			p.warn("the uplink carries the whole stream again")
		}
		last = fits
	}
}

func (p *Publication) shortfall(fits streams.Bitrate) string {
	cause := "the uplink is too slow for this stream"
	if _, measured := p.service.Mesh.Upload(); !measured {
		cause = "--upload is too low for this stream"
	}
	text := fmt.Sprintf("%s, so viewers get the sound and only some of the pictures; a stream of %v would fit, so lower the encoder's bit rate to that", cause, fits)
	if p.recorder != nil {
		text += ". The recording stays whole"
	}
	return text
}
