package mesh

import (
	"cmp"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Rates gives each layer's bit rate. The root measures it, and parents pass it
// down, so a viewer also knows what the layers above its own would cost.
type Rates [streams.MaxLayers]streams.Bitrate

// usualRate is assumed of a stream that has not begun.
const usualRate = 2 * streams.Mbps

// topLayer is the quality that leaves nothing out.
const topLayer streams.Layer = streams.MaxLayers - 1

func (r *Rates) upTo(top streams.Layer) (sum streams.Bitrate) {
	for _, rate := range r[:top+1] {
		sum += rate
	}
	return sum
}

// Total is the rate of all layers together.
func (r *Rates) Total() streams.Bitrate { return r.upTo(topLayer) }

// feedCost is what one standing pull takes of the upload, headers included.
func (r *Rates) feedCost(top streams.Layer) streams.Bitrate {
	rate := r.upTo(top)
	if *r == (Rates{}) {
		rate = usualRate
	} else if top >= streams.Keyframes {
		// Keyframes alone come in bursts, which must not last until the next.
		rate = max(rate, min(2*r[streams.Keyframes], r.upTo(topLayer)))
	}
	const beats = 8 * streams.Kbps
	return rate*107/100/streams.Substreams + beats
}

// below is the next quality down that is any cheaper and still carries something.
func (r *Rates) below(top streams.Layer) (streams.Layer, bool) {
	for l := top; l > 0; l-- {
		if r[l] > 0 && r.upTo(l-1) > 0 {
			return l - 1, true
		}
	}
	return top, false
}

// above is the next quality up that costs more, or else limit.
func (r *Rates) above(top, limit streams.Layer) streams.Layer {
	for l := top + 1; l < limit; l++ {
		if r[l] > 0 && r.upTo(l) < r.upTo(limit) {
			return l
		}
	}
	return limit
}

// lowest is the least quality that carries something, up to top.
func (r *Rates) lowest(top streams.Layer) streams.Layer {
	for more := true; more; {
		top, more = r.below(top)
	}
	return top
}

// meter averages a root's rates over enough seconds to span several keyframes.
type meter struct {
	began   Time
	second  int
	seconds [9][streams.MaxLayers]int
}

func (m *meter) advance(now Time) {
	for current := int((now - m.began) / time.Second); m.second < current; {
		m.second = max(m.second+1, current-len(m.seconds))
		m.seconds[m.second%len(m.seconds)] = [streams.MaxLayers]int{}
	}
}

func (m *meter) add(now Time, p *streams.Piece) {
	if m.began == 0 {
		m.began = now
	}
	m.advance(now)
	m.seconds[m.second%len(m.seconds)][p.Layer] += len(p.Bytes())
}

func (m *meter) rates(now Time) (r Rates) {
	span := now - m.began
	if m.began == 0 || span < time.Second/2 {
		return r
	}
	m.advance(now)
	span = min(span, time.Duration(len(m.seconds)-1)*time.Second+span%time.Second)
	for l := range r {
		bytes := 0
		for i := range m.seconds {
			bytes += m.seconds[i][l]
		}
		r[l] = streams.RateOf(bytes, max(span, time.Second))
	}
	return r
}

// learnRates takes the middle of what the parents say, so that no single one
// can mislead us.
func (s *swarm) learnRates() {
	if s.root && s.source == "" {
		s.rates = s.buffer.meter.rates(s.now)
		return
	}
	said := make([]*Rates, 0, streams.Substreams)
	for r := range s.parents.current {
		said = append(said, &r.to.state.Rates)
	}
	if len(said) > 0 {
		slices.SortFunc(said, func(a, b *Rates) int { return cmp.Compare(a.upTo(topLayer), b.upTo(topLayer)) })
		s.rates = *said[len(said)/2]
	}
}
