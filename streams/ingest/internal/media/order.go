package media

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
)

const (
	// maxReorderDepth is the most pictures that H.264 and H.265 let a decoder hold.
	maxReorderDepth = 16

	// usualReorderDepth covers B-frames that refer to each other.
	usualReorderDepth = 2
)

// decodeOrder makes the decode times that RTP and Matroska leave out: a picture
// is decoded when the one that is depth places earlier is shown.
type decodeOrder struct {
	depth   int
	waiting []time.Duration
	// last is the latest decode time, step the one before it, and count the
	// pictures on this clock.
	last, step time.Duration
	count      int
}

// configure takes the depth from any codec parameters that p has. Where they do
// not say, a file gets room, which would delay a live source.
func (o *decodeOrder) configure(p Picture, isFile bool) {
	if format, err := codec.ParseFormat(p.Codec, p.Units); err == nil {
		if format.MayReorder && isFile {
			format.ReorderDepth = usualReorderDepth
		}
		o.depth = max(o.depth, min(format.ReorderDepth, maxReorderDepth))
	}
}

func (o *decodeOrder) next(pts time.Duration) (dts time.Duration) {
	const guessedStep = time.Second / 30
	switch back := o.last - pts; {
	case o.count == 0 || back > time.Second: // a new clock
		o.count, o.waiting = 0, o.waiting[:0]
		for i := range o.depth {
			o.waiting = append(o.waiting, pts-time.Duration(o.depth-i)*guessedStep)
		}
	case back > 0: // reordered further than the parameters say
		o.depth = min(o.depth+1, maxReorderDepth)
	}
	o.count++
	i, _ := slices.BinarySearch(o.waiting, pts)
	if o.waiting = slices.Insert(o.waiting, i, pts); len(o.waiting) > o.depth {
		o.last, o.step, o.waiting = o.waiting[0], o.waiting[0]-o.last, o.waiting[1:]
	}
	return o.last
}

// slack is how far out of order the next time of showing may rightly be.
func (o *decodeOrder) slack() time.Duration {
	switch {
	case o.count < o.depth+2: // the step is not known yet
		return maxReorder
	case o.depth == 0:
		return max(maxJitter, 2*o.step)
	}
	return maxJitter + maxReorderDepth*o.step
}
