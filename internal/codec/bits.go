package codec

import (
	"math"
	mathbits "math/bits"

	"github.com/bluenviron/mediacommon/v2/pkg/bits"
)

// bitCopier reads bits, and keeps those that it is asked to copy. Past
// the end it reads zeros, and sets err.
type bitCopier struct {
	in, out     []byte
	read, wrote int
	err         error
}

func (c *bitCopier) take(n int) int {
	if n == 0 {
		return 0
	}
	v, err := bits.ReadBits(c.in, &c.read, n)
	if err != nil {
		c.err = err
	}
	return int(v)
}

func (c *bitCopier) flag() bool { return c.take(1) == 1 }

func (c *bitCopier) skip(n int) { c.read = min(c.read+n, 8*len(c.in)) }

func (c *bitCopier) put(v, n int) {
	for i := n - 1; i >= 0; i-- {
		if c.wrote%8 == 0 {
			c.out = append(c.out, 0)
		}
		c.out[c.wrote/8] |= byte(v>>i&1) << (7 - c.wrote%8)
		c.wrote++
	}
}

func (c *bitCopier) copy(n int) int {
	v := c.take(n)
	c.put(v, n)
	return v
}

// takeNumber reads an Exp-Golomb code. A signed one has the same length.
func (c *bitCopier) takeNumber() int {
	v, err := bits.ReadGolombUnsigned(c.in, &c.read)
	if err != nil {
		c.err = err
	}
	return int(v & math.MaxInt32)
}

func (c *bitCopier) putNumber(v int) { c.put(v+1, 2*mathbits.Len(uint(v+1))-1) }

func (c *bitCopier) copyNumber() int {
	v := c.takeNumber()
	c.putNumber(v)
	return v
}
