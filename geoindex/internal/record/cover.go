package record

import "github.com/golang/geo/s2"

// Scope is a part of space and time.
type Scope struct {
	// Touches may report a cell that is only near, but never miss one.
	Touches  func(s2.Cell) bool
	From, To Millis
}

// Reaches reports whether k may hold records within the scope.
func (s Scope) Reaches(k Key) bool {
	first, last := k.span()
	return first <= s.To && s.From <= last && (k.Tier == 0 || s.Touches(s2.CellFromCellID(k.Cell)))
}

// Cover returns the keys for the scope in the finest tier that needs at most
// limit of them. Finer keys are less busy, and less likely to have overflowed.
func (s Scope) Cover(kind Kind, limit int) []Key {
	keys := []Key{{Kind: kind}}
	var cells []s2.CellID
	for face := range 6 {
		cells = append(cells, s2.CellIDFromFace(face))
	}
	for tier, level := 1, 0; tier < tierCount(kind); tier++ {
		first, last := bucketOf(kind, tier, s.From), bucketOf(kind, tier, s.To)
		for ; level < tiers[tier].level; level++ {
			if cells = s.split(cells); int64(len(cells))*(last-first+1) > int64(limit) {
				return keys
			}
		}
		keys = keys[:0]
		for _, cell := range cells {
			for bucket := first; bucket <= last; bucket++ {
				keys = append(keys, Key{Kind: kind, Tier: uint8(tier), Cell: cell, Bucket: bucket})
			}
		}
	}
	return keys
}

func (s Scope) split(cells []s2.CellID) (children []s2.CellID) {
	for _, cell := range cells {
		for _, child := range cell.Children() {
			if s.Touches(s2.CellFromCellID(child)) {
				children = append(children, child)
			}
		}
	}
	return children
}
