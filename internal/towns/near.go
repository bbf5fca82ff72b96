package towns

import (
	"fmt"
	"math"
	"sort"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	kmPerDegree = 111.2
	// maxAway is how far from a town, in km, a place is still described by it.
	maxAway = 300
	// headStart, in km, is added to every distance, so that a place at the centre
	// of a suburb still belongs to the city beside it.
	headStart = 2
)

// Describe says where a place is, as "2 km from Hamburg" or "in Hamburg". Far
// from any town it returns "".
func Describe(p streams.Place) string {
	town, ok := load().landmark(p)
	if !ok {
		return ""
	}
	km := geoindex.Distance(p, town.Place) / 1000
	if km < 1 {
		return "in " + town.Name
	}
	return fmt.Sprintf("%.0f km from %s", km, town.Name)
}

// landmark returns the town with the least distance for its size. A city of a
// million outweighs a village of a thousand up to ten times as far away.
func (t *table) landmark(p streams.Place) (Town, bool) {
	shrink := math.Cos(p.Lat * math.Pi / 180)
	row, least := -1, math.Inf(1)
	for class, heaviest := range []float32{t.bySize[0].weight, cityWeight} {
		points := t.byLatitude[class]
		start := sort.Search(len(points), func(i int) bool { return float64(points[i].lat) >= p.Lat })
		// Walk north, then south, until latitude alone rules the rest out.
		for _, walk := range []struct{ from, step int }{{start, 1}, {start - 1, -1}} {
			for i := walk.from; 0 <= i && i < len(points); i += walk.step {
				north, east := math.Abs(float64(points[i].lat)-p.Lat)*kmPerDegree, math.Abs(float64(points[i].lon)-p.Lon)
				if north > maxAway || north > least*float64(heaviest) {
					break
				}
				east = min(east, 360-east) * kmPerDegree * shrink
				km := math.Sqrt(north*north + east*east)
				if weight := float64(points[i].weight); km <= maxAway && km+headStart < least*weight {
					row, least = int(points[i].row), (km+headStart)/weight
				}
			}
		}
	}
	if row < 0 {
		return Town{}, false
	}
	return t.town(row), true
}

// Largest returns up to limit of the towns and districts in a box, the largest
// first. The box does not cross the date line.
func Largest(west, south, east, north float64, limit int) (found []Town) {
	t := load()
	for _, p := range t.bySize {
		if len(found) == limit {
			break
		}
		if lat, lon := float64(p.lat), float64(p.lon); south <= lat && lat < north && west <= lon && lon < east {
			found = append(found, t.town(int(p.row)))
		}
	}
	return found
}
