package bottleneck

import (
	"bytes"
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// sampled is what a receiver measures of a queue, in ms at each second, with noise and an odd late piece.
func sampled(seed uint64, queue func(at float64) float64) (h History) {
	random := rand.New(rand.NewPCG(seed, 0))
	for i := range 2 * maxSamples {
		ms := queue(float64(i)/10) + 15*random.Float64()
		if random.IntN(40) == 0 {
			ms += 1000
		}
		h = h.Add(time.Duration(ms * float64(time.Millisecond)))
	}
	return h
}

func TestCompare(t *testing.T) {
	keyframes := func(at float64) float64 { return max(0, 150-150*math.Mod(at, 2)) }
	standsFrom := func(from float64) func(float64) float64 {
		return func(at float64) float64 { return min(max(at-from, 0)*300, 100) }
	}
	idle := func(float64) float64 { return 0 }
	for name, c := range map[string]struct {
		a, b   func(float64) float64
		shared bool
	}{
		"one queue":                         {keyframes, keyframes, true},
		"one queue, told late":              {keyframes, func(at float64) float64 { return keyframes(at + 0.4) }, true},
		"one stream on lines of two speeds": {keyframes, func(at float64) float64 { return keyframes(at) / 3 }, false},
		"two lines that fill in turn":       {standsFrom(13), standsFrom(16), false},
		"a full line and an idle one":       {standsFrom(13), idle, false},
		"two idle lines":                    {idle, idle, false},
	} {
		a, b := sampled(1, c.a), sampled(2, c.b)
		if verdict := Compare(a, b); (verdict == Shared) != c.shared || verdict != Compare(b, a) {
			t.Errorf("%s: verdicts %d and %d", name, verdict, Compare(b, a))
		}
	}
}

func FuzzDecode(f *testing.F) {
	own := sampled(1, math.Exp)
	f.Add(own.Encode())
	f.Add([]byte{1})
	f.Fuzz(func(t *testing.T, b []byte) {
		h, err := Decode(b)
		if Compare(own, h); err == nil && !bytes.Equal(h.Encode(), b) {
			t.Errorf("%x came back as %x", b, h.Encode())
		}
	})
}
