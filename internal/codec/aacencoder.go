package codec

import (
	"math"
	"math/bits"
	"slices"
	"sort"
)

// aacEncoder makes mono AAC-LC (ISO/IEC 14496-3, subpart 4) in the plainest way:
// long sine windows, one step size a packet, one codebook. It has no model of
// hearing and spends bits instead, which telephone sound can afford. Go has no
// kept library for this, and a camera's sound should not need ffmpeg.
//
// At 8 kHz a packet would last 128 ms and hold the stream back by twice that. So
// the stream declares up to four times the rate, and a shorter transform fills
// the low end of its spectrum. The decoder then does the upsampling.
type aacEncoder struct {
	config []byte
	// block is how many samples a packet takes. They fill so many bands, which
	// span width coefficients.
	block, bands, width int
	window, cosine      []float64
	previous            []float64
}

const (
	aacBlock = 1024

	// bitsPerSample gives 40 kbit/s at 8 kHz, where G.711 takes 64.
	bitsPerSample = 5

	// finestGain is a step below G.711's own. Beyond the gain, these are the
	// format's limits.
	finestGain, coarsestGain, unitGain = 132, 255, 100
	maxQuantized                       = 8191
)

// aacBands are the scale factor bands that cover a block, alike at 32 to 48 kHz.
var aacBands = map[int]struct{ count, width int }{256: {27, 264}, 512: {35, 512}, 1024: {48, 928}}

// newAACEncoder returns nil unless 1, 2 or 4 times the rate is 32, 44.1 or 48 kHz.
func newAACEncoder(rate int) *aacEncoder {
	for _, factor := range []int{1, 2, 4} {
		if !slices.Contains([]int{32000, 44100, 48000}, rate*factor) {
			continue
		}
		n := aacBlock / factor
		e := &aacEncoder{config: AACConfig(rate*factor, 1), block: n, bands: aacBands[n].count, width: aacBands[n].width, previous: make([]float64, n)}
		for i := range 2 * n {
			e.window = append(e.window, 2*float64(factor)*math.Sin(math.Pi*(float64(i)+0.5)/float64(2*n)))
		}
		for i := range 8 * n {
			e.cosine = append(e.cosine, math.Cos(math.Pi*float64(i)/float64(4*n)))
		}
		return e
	}
	return nil
}

// encode returns the packet for the next block, with the finest step that fits.
func (e *aacEncoder) encode(block []float64) []byte {
	spectrum := e.transform(block)
	for k, x := range spectrum {
		spectrum[k] = math.Copysign(math.Pow(math.Abs(x), 0.75), x)
	}
	gain := finestGain + sort.Search(coarsestGain-finestGain, func(i int) bool {
		packet := e.pack(spectrum, finestGain+i)
		return packet != nil && 8*len(packet) <= bitsPerSample*e.block
	})
	return e.pack(spectrum, gain)
}

// transform is the MDCT of the previous block and this one.
func (e *aacEncoder) transform(block []float64) []float64 {
	input := slices.Concat(e.previous, block)
	copy(e.previous, block)
	for i := range input {
		input[i] *= e.window[i]
	}
	spectrum, period := make([]float64, e.width), len(e.cosine)-1
	for k := range min(e.block, e.width) {
		var sum float64
		for i, x := range input {
			sum += x * e.cosine[(2*i+1+e.block)*(2*k+1)&period]
		}
		spectrum[k] = sum
	}
	return spectrum
}

// pack writes a raw data block, or returns nil if a value is out of range.
func (e *aacEncoder) pack(spectrum []float64, gain int) []byte {
	const escapeCodebook, longSection, endElement = 11, 31, 7
	var c bitCopier
	c.put(0, 7) // a single channel element, and its tag
	c.put(gain, 8)
	c.put(0, 4) // a long sine window
	c.put(e.bands, 6)
	c.put(0, 1) // no prediction
	c.put(escapeCodebook, 4)
	for left := e.bands; left >= 0; left -= longSection {
		c.put(min(left, longSection), 5)
	}
	c.put(0, e.bands+3) // every band has the same step; no pulses, noise shaping or gain control

	const rounding = 0.4054
	scale := math.Exp2(-float64(gain-unitGain) * 3 / 16)
	for pair := range slices.Chunk(spectrum, 2) {
		q := [2]int{int(math.Abs(pair[0])*scale + rounding), int(math.Abs(pair[1])*scale + rounding)}
		if max(q[0], q[1]) > maxQuantized {
			return nil
		}
		c.putPair(q, pair)
	}
	c.put(endElement, 3)
	return c.out
}

// putPair writes two magnitudes, then their signs, then what exceeds the codebook.
func (c *bitCopier) putPair(q [2]int, signed []float64) {
	const escapeValue = 16
	code := pairCodes[min(q[0], escapeValue)][min(q[1], escapeValue)]
	c.put(int(code), bits.Len16(code)-1)
	for i, magnitude := range q {
		if magnitude > 0 {
			c.put(int(math.Float64bits(signed[i])>>63), 1)
		}
	}
	for _, magnitude := range q {
		if size := bits.Len(uint(magnitude)) - 1; magnitude >= escapeValue {
			c.put(-2, size-3) // size-4 ones, and a zero
			c.put(magnitude, size)
		}
	}
}

// pairCodes is the standard's spectrum Huffman codebook 11. Each code word is
// behind a one bit, which gives its length.
var pairCodes = [17][17]uint16{
	{0x10, 0x26, 0x59, 0xbd, 0x19c, 0x1c6, 0x3a7, 0x790, 0x7c2, 0x7df, 0xfe6, 0xff3, 0x1ffb, 0xfec, 0x1ffa, 0x1ffe, 0x78e},
	{0x25, 0x11, 0x28, 0x54, 0xb7, 0xc2, 0x192, 0x1af, 0x391, 0x3a5, 0x3b5, 0x79e, 0x7c0, 0x7a2, 0x7cd, 0xfd6, 0x1ae},
	{0x57, 0x27, 0x29, 0x58, 0xb9, 0xc0, 0x18e, 0x1a3, 0x1b8, 0x399, 0x3ac, 0x3c1, 0x7b1, 0x796, 0x7be, 0x7ca, 0x19d},
	{0xbc, 0x55, 0x56, 0x5a, 0xbb, 0xc4, 0x191, 0x1a5, 0x1be, 0x396, 0x3ae, 0x3b9, 0x7a1, 0x791, 0x7a5, 0x7d5, 0x194},
	{0x19a, 0xb6, 0xb8, 0xba, 0xc1, 0x18c, 0x19b, 0x1b0, 0x1c3, 0x39e, 0x3ab, 0x3bc, 0x79f, 0x78f, 0x7a9, 0x7cf, 0x193},
	{0x1bf, 0xbe, 0xbf, 0xc3, 0xc5, 0x19e, 0x1a7, 0x1b9, 0x394, 0x3a2, 0x3ba, 0x3c3, 0x7a6, 0x7a7, 0x7bb, 0x7d4, 0x19f},
	{0x3a0, 0x18f, 0x18d, 0x190, 0x198, 0x1a6, 0x1b6, 0x1c4, 0x39f, 0x3af, 0x3bf, 0x799, 0x7bf, 0x7b4, 0x7c9, 0x7e7, 0x1a8},
	{0x3b6, 0x1ab, 0x1a4, 0x1aa, 0x1b2, 0x1c2, 0x1c5, 0x398, 0x3a4, 0x3b8, 0x78c, 0x7a4, 0x7c4, 0x7c6, 0x7dd, 0x7e8, 0x1ad},
	{0x7af, 0x392, 0x1bd, 0x1bc, 0x38e, 0x397, 0x39a, 0x3a3, 0x3b1, 0x78d, 0x798, 0x7b7, 0x7d3, 0x7d1, 0x7db, 0xfdd, 0x1b4},
	{0x7de, 0x3a9, 0x39b, 0x39c, 0x3a1, 0x3aa, 0x3ad, 0x3b3, 0x78b, 0x7b2, 0x7b8, 0x7ce, 0x7e1, 0x7e0, 0xfd2, 0xfe5, 0x1b7},
	{0xfe3, 0x3bb, 0x3a8, 0x3a6, 0x3b0, 0x3b2, 0x3b7, 0x79b, 0x79a, 0x7ba, 0x7b5, 0x7d6, 0xfd7, 0x7e4, 0xfd8, 0xfea, 0x1ba},
	{0xfe8, 0x7a0, 0x3bd, 0x3b4, 0x78a, 0x3c4, 0x792, 0x7aa, 0x7b0, 0x7bc, 0x7d7, 0xfd4, 0xfdc, 0xfdb, 0xfd5, 0xff0, 0x1c1},
	{0xffb, 0x7c8, 0x7a3, 0x795, 0x79d, 0x7ac, 0x7ae, 0x7c5, 0x7d8, 0x7e2, 0x7e6, 0xfe4, 0xfe7, 0xfe0, 0xfe9, 0xff7, 0x390},
	{0xff2, 0x793, 0x3be, 0x3c0, 0x794, 0x797, 0x7ad, 0x7c3, 0x7c1, 0x7d2, 0xfda, 0xfd9, 0xfdf, 0xfeb, 0xff4, 0xffa, 0x395},
	{0xff8, 0x7bd, 0x79c, 0x7ab, 0x7a8, 0x7b3, 0x7b9, 0x7d0, 0x7e3, 0x7e5, 0xfe2, 0xfde, 0xfed, 0xff1, 0xff9, 0xffc, 0x393},
	{0x1ffd, 0x7dc, 0x7b6, 0x7c7, 0x7cc, 0x7cb, 0x7d9, 0x7da, 0xfd3, 0xfe1, 0xfee, 0xfef, 0xff5, 0xff6, 0x1ffc, 0x1fff, 0x39d},
	{0x3c2, 0x1b5, 0x1a1, 0x196, 0x197, 0x195, 0x199, 0x1a0, 0x1a2, 0x1ac, 0x1a9, 0x1b1, 0x1b3, 0x1bb, 0x1c0, 0x38f, 0x24},
}
