package verify

import (
	"encoding/binary"

	"filippo.io/edwards25519"
)

// A scalar, which is below 2²⁵³, is written in digits from −radix/2 to radix/2 − 1.
const (
	digitBits = 6
	radix     = 1 << digitBits
	digits    = 253/digitBits + 1
)

// table holds, at [i][j], a point times (j+1)·radixⁱ.
type table [digits][radix / 2]edwards25519.Point

func newTable(p *edwards25519.Point) *table {
	t, unit := new(table), new(edwards25519.Point).Set(p)
	for i := range t {
		row := &t[i]
		row[0].Set(unit)
		for j := 1; j < len(row); j++ {
			row[j].Add(&row[j-1], unit)
		}
		unit.Add(&row[len(row)-1], &row[len(row)-1])
	}
	return t
}

// addMultiple adds s times the table's point to sum. Its time depends on s, which must be no secret.
func (t *table) addMultiple(sum *edwards25519.Point, s *edwards25519.Scalar) {
	var bits [33]byte // one more, for the last digit to be read like the others
	copy(bits[:], s.Bytes())
	// The table is seldom in the CPU's cache. Fetched together, its points take a fraction of the time.
	var terms [digits]edwards25519.Point
	var signed [digits]int
	for i, carry := 0, 0; i < digits; i++ {
		at := i * digitBits
		digit := int(binary.LittleEndian.Uint16(bits[at/8:])>>(at%8))%radix + carry
		carry = (digit + radix/2) / radix
		signed[i] = digit - carry*radix
		terms[i] = t[i][max(signed[i], -signed[i], 1)-1]
	}
	for i, digit := range signed {
		if digit > 0 {
			sum.Add(sum, &terms[i])
		} else if digit < 0 {
			sum.Subtract(sum, &terms[i])
		}
	}
}
