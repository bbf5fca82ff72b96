//go:build bench

package adapt

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// settleLimit is the time that is allowed for settling. Figures "once settled"
// are taken from then on, however long it really took.
const settleLimit = 15 * time.Second

// phase runs from a disturbance, the last start or the other traffic's, to the next.
type phase struct {
	*outcome
	from, to time.Duration
	// room is what the other traffic leaves of the link.
	room streams.Bitrate
}

func (o *outcome) phases() []phase {
	started := time.Duration(len(o.seats)-1) * startGap
	if o.cross == 0 {
		return []phase{{o, started, o.length, o.link}}
	}
	return []phase{{o, started, o.crossFrom, o.link}, {o, o.crossFrom, o.length, o.link - o.cross}}
}

// layers is how many each seat has at a time.
func (o *outcome) layers(at time.Duration) []int {
	layers := make([]int, len(o.seats))
	for i, steps := range o.steps {
		for _, s := range steps {
			if s.At <= at {
				layers[i] = int(s.Top) + 1
			}
		}
	}
	return layers
}

// settledAfter is the time until the last change before 15 s pass without one.
func (p phase) settledAfter() time.Duration {
	var changes []time.Duration
	for _, steps := range p.steps {
		for _, s := range steps {
			changes = append(changes, s.At)
		}
	}
	last := p.from
	for _, at := range slices.Sorted(slices.Values(changes)) {
		if at > last && at < min(last+settleLimit, p.to) {
			last = at
		}
	}
	return last - p.from
}

func (p phase) settled() (samples [][]int) {
	for at := p.from + settleLimit; at < p.to; at += sampleEvery {
		samples = append(samples, p.layers(at))
	}
	return samples
}

// percent is the share of the settled time in which a condition holds.
func (p phase) percent(holds func(layers []int) bool) float64 {
	samples := p.settled()
	all := len(samples)
	return 100 - 100*float64(len(slices.DeleteFunc(samples, holds)))/float64(all)
}

func (p phase) meanLayers() []float64 {
	means, samples := make([]float64, len(p.seats)), p.settled()
	for _, layers := range samples {
		for i, n := range layers {
			means[i] += float64(n) / float64(len(samples))
		}
	}
	return means
}

func jain(rates []float64) float64 {
	var sum, squares float64
	for _, r := range rates {
		sum, squares = sum+r, squares+r*r
	}
	return sum * sum / (float64(len(rates)) * squares)
}

func (p phase) seconds() (from, to int) {
	return int((p.from + settleLimit) / time.Second), int(p.to / time.Second)
}

// used is the rate of IP bytes on the link, without the other traffic.
func (p phase) used() streams.Bitrate {
	from, to := p.seconds()
	return streams.RateOf(int(p.crossed[to]-p.crossed[from]), time.Duration(to-from)*time.Second)
}

// crossings is what a stream's camera sent, over what its most demanding viewer played.
func (p phase) crossings(stream int) float64 {
	most := 0.0
	for i, mean := range p.meanLayers() {
		if p.seats[i].stream == stream {
			most = max(most, mean)
		}
	}
	from, to := p.seconds()
	sent := streams.RateOf(int(p.sent[to][stream-1]-p.sent[from][stream-1]), time.Duration(to-from)*time.Second)
	return float64(sent) / (most * float64(layerRate))
}

// mostChanges is the most that any seat has in any minute, once settled.
func (p phase) mostChanges() (most int) {
	for _, steps := range p.steps {
		for i, first := range steps {
			count := 0
			for _, s := range steps[i:] {
				if first.At >= p.from+settleLimit && s.At < min(first.At+time.Minute, p.to) {
					count++
				}
			}
			most = max(most, count)
		}
	}
	return most
}

// dropsTogether counts the drops that came within half a second of another
// stream's, too soon for that one to have had its effect, or that took more
// than one layer. A viewing starts with all layers on a guess, so its first drop,
// within a second, is to its share and may be of several.
func (p phase) dropsTogether() (count int) {
	type drop struct {
		at     time.Duration
		stream int
	}
	var drops []drop
	for i, steps := range p.steps {
		for j := 1; j < len(steps); j++ {
			if s := steps[j]; s.Top < steps[j-1].Top && s.At >= p.from && s.At < p.to {
				drops = append(drops, drop{s.At, p.seats[i].stream})
				if guess := j == 1 && s.At-steps[0].At < time.Second; s.Top < steps[j-1].Top-1 && !guess {
					count++
				}
			}
		}
	}
	for _, d := range drops {
		if slices.ContainsFunc(drops, func(e drop) bool { return e.stream != d.stream && e.at <= d.at && d.at-e.at < time.Second/2 }) {
			count++
		}
	}
	return count
}
