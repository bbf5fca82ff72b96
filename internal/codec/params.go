package codec

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

// These match what a frame may carry. Encoders use a handful of small sets.
const (
	maxParams    = 64
	maxParamSize = 64 << 10
)

type param struct {
	role Role
	id   int
	unit []byte
}

// params are the parameter sets in force, in the order in which they are sent.
type params []param

func parseParam(c streams.Codec, unit []byte) param {
	p, f := param{role: RoleOf(c, unit), unit: unit}, fieldsOf(c, unit)
	switch {
	case p.role == VPS:
		p.id = f.take(4)
		return p
	case p.role == SPS && c == streams.H264:
		f.skip(24) // profile and level
	case p.role == SPS:
		skipProfile265(f)
	}
	p.id = f.takeNumber()
	return p
}

// skipProfile265 skips to the id of a sequence parameter set (H.265 7.3.3).
func skipProfile265(f *bitCopier) {
	const profileBits, levelBits = 88, 8
	f.skip(4)
	subLayers := f.take(3)
	f.skip(1 + profileBits + levelBits)
	if subLayers == 0 {
		return
	}
	size := 2 * (8 - subLayers)
	for range subLayers {
		size += f.take(1)*profileBits + f.take(1)*levelBits
	}
	f.skip(size)
}

func compareParams(a, b param) int {
	return cmp.Or(cmp.Compare(a.role, b.role), cmp.Compare(a.id, b.id))
}

// update takes in sets that came together, and reports whether any was news.
func (ps *params) update(batch params) (changed bool) {
	newSequence := slices.ContainsFunc(batch, func(p param) bool { return p.role == SPS && !ps.holds(p) })
	if newSequence && batch.first(PPS) != nil {
		// What is left of the old format would mislead a muxer, or fail to parse.
		*ps = slices.DeleteFunc(*ps, func(p param) bool { return batch.first(p.role) != nil })
	}
	for _, p := range batch {
		if ps.holds(p) || len(p.unit) > maxParamSize {
			continue
		}
		p.unit = bytes.Clone(p.unit)
		if i, found := slices.BinarySearchFunc(*ps, p, compareParams); found {
			(*ps)[i] = p
		} else if len(*ps) < maxParams {
			*ps = slices.Insert(*ps, i, p)
		}
		changed = true
	}
	return changed
}

func (ps params) holds(p param) bool {
	return bytes.Equal(ps.find(p.role, p.id), p.unit)
}

func (ps params) find(r Role, id int) []byte {
	if i, found := slices.BinarySearchFunc(ps, param{role: r, id: id}, compareParams); found {
		return ps[i].unit
	}
	return nil
}

func (ps params) first(r Role) []byte {
	for _, p := range ps {
		if p.role == r {
			return p.unit
		}
	}
	return nil
}

func (ps params) complete(c streams.Codec) bool {
	return ps.first(SPS) != nil && ps.first(PPS) != nil && (c == streams.H264 || ps.first(VPS) != nil)
}

func (ps params) units() [][]byte {
	units := make([][]byte, len(ps))
	for i, p := range ps {
		units[i] = p.unit
	}
	return units
}
