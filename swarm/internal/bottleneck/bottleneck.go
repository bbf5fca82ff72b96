// Package bottleneck tells whether two receivers wait in the same queue, from the
// delays that each has measured. RFC 8382 does so by the shape of the delays. That
// would pair all who watch one stream, whose keyframes reach them together, so here
// the delays must agree in size too.
package bottleneck

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"time"
)

const (
	// Samples are SampleEvery apart, and a history has ten seconds of them at most.
	SampleEvery = 100 * time.Millisecond
	maxSamples  = 100
	// MaxEncoded is the most bytes that a history takes.
	MaxEncoded = 2 * maxSamples

	// leastSamples and leastSwing, in ms, are what it takes to judge at all.
	leastSamples, leastSwing = 50, 40
	// Both must have waited standingQueue, in ms, for leastStanding samples. Any two who
	// start together on narrow lines see one hump, which proves nothing.
	standingQueue, leastStanding = 30, 25
	// maxLag, in samples, covers a history's trip through a relay and the queue itself.
	maxLag = 6
	// Receivers sample at their own instants, and each meets odd pieces that are late.
	// So delays are smoothed over smoothSpan samples, and changes taken over stepSpan.
	smoothSpan, stepSpan = 5, 8
	// Agreement runs from 0 to 1.
	sharedFrom, separateBelow = 0.6, 0.2
)

var errMalformed = errors.New("malformed history")

// A History is a receiver's queueing delays in ms, the oldest first.
type History []uint16

// Add returns the history with one more sample. It leaves h as it is.
func (h History) Add(queue time.Duration) History {
	return append(slices.Clone(h[max(0, len(h)+1-maxSamples):]), uint16(min(max(queue.Milliseconds(), 0), math.MaxUint16)))
}

// Encode gives each sample as two bytes, big-endian.
func (h History) Encode() (b []byte) {
	for _, sample := range h {
		b = binary.BigEndian.AppendUint16(b, sample)
	}
	return b
}

// Decode undoes Encode.
func Decode(b []byte) (h History, err error) {
	if len(b)%2 != 0 || len(b) > MaxEncoded {
		return nil, errMalformed
	}
	for ; len(b) > 0; b = b[2:] {
		h = append(h, binary.BigEndian.Uint16(b))
	}
	return h, nil
}

// smoothed is the moving mean, without each window's least and greatest.
func (h History) smoothed() (means []float64) {
	for ; len(h) >= smoothSpan; h = h[1:] {
		sum := 0.0
		for _, sample := range slices.Sorted(slices.Values(h[:smoothSpan]))[1 : smoothSpan-1] {
			sum += float64(sample)
		}
		means = append(means, sum/(smoothSpan-2))
	}
	return means
}

// A Verdict says what two histories show.
type Verdict uint8

// The verdicts.
const (
	Unknown Verdict = iota
	Shared
	Separate
)

// Compare takes histories that end at about the same time.
func Compare(one, other History) Verdict {
	a, b, best, judged := one.smoothed(), other.smoothed(), 0.0, false
	for lag := 0; lag <= maxLag && lag <= min(len(a), len(b)); lag++ {
		for _, pair := range [][2][]float64{{a[:len(a)-lag], b}, {a, b[:len(b)-lag]}} {
			if agreed, ok := agreement(pair[0], pair[1]); ok {
				best, judged = max(best, agreed), true
			}
		}
	}
	switch {
	case best >= sharedFrom:
		return Shared
	case judged && best < separateBelow:
		return Separate
	}
	return Unknown
}

// agreement is the lesser of how far the delays overlap, and how far their changes
// concur. The first tells unlike links apart, and the second, queues that merely
// stand at the same time.
func agreement(a, b []float64) (agreed float64, ok bool) {
	n := min(len(a), len(b))
	if n < leastSamples {
		return 0, false
	}
	a, b = a[len(a)-n:], b[len(b)-n:]
	// One who came while a queue stood takes that for the path's own delay.
	baseA, baseB := slices.Min(a), slices.Min(b)
	if max(slices.Max(a)-baseA, slices.Max(b)-baseB) < leastSwing {
		return 0, false
	}
	var both, either, products, squares, standing float64
	for i := range n {
		x, y := a[i]-baseA, b[i]-baseB
		both, either = both+min(x, y), either+max(x, y)
		if min(x, y) >= standingQueue {
			standing++
		}
		if i >= stepSpan {
			dx, dy := a[i]-a[i-stepSpan], b[i]-b[i-stepSpan]
			products, squares = products+2*dx*dy, squares+dx*dx+dy*dy
		}
	}
	agreed = min(both/either, products/max(squares, 1))
	return agreed, agreed < sharedFrom || standing >= leastStanding
}
