package geoindex

import (
	"fmt"
	"math"

	"github.com/golang/geo/s1"
	"github.com/golang/geo/s2"

	"github.com/vantage-p2p/vantage/streams"
)

// earthRadius is the mean radius, in metres.
const earthRadius = 6_371_008.8

// margin, about 6 m, keeps rounding from losing a cell at an area's edge.
const margin s1.Angle = 1e-6

type shape uint8

const (
	everywhere shape = iota
	circle
	box
)

// Area is a circle or a box, edge included. The zero value is everywhere.
type Area struct {
	shape                    shape
	centre                   streams.Place
	radius                   float64
	west, south, east, north float64
}

// Circle is the area within so many metres of centre.
func Circle(centre streams.Place, metres float64) (Area, error) {
	if !centre.Valid() {
		return Area{}, fmt.Errorf("%v, %v is not a place on Earth", centre.Lat, centre.Lon)
	}
	if !(metres >= 0) {
		return Area{}, fmt.Errorf("a radius cannot be %v m; give one such as 5km", metres)
	}
	return Area{shape: circle, centre: centre, radius: metres}, nil
}

// Box is the area between two meridians and two parallels, in degrees. It
// crosses the date line if west is greater than east.
func Box(west, south, east, north float64) (Area, error) {
	if !(streams.Place{Lat: south, Lon: west}).Valid() || !(streams.Place{Lat: north, Lon: east}).Valid() {
		return Area{}, fmt.Errorf("the box %v,%v,%v,%v is not on Earth; the order is west,south,east,north", west, south, east, north)
	}
	if south > north {
		return Area{}, fmt.Errorf("the box's south, %v, is above its north, %v; the order is west,south,east,north", south, north)
	}
	a := Area{shape: box, west: west, south: south, east: east, north: north}
	a.centre = streams.Place{Lat: (south + north) / 2, Lon: math.Remainder(west+a.width()/2, 360)}
	return a, nil
}

func (a Area) width() float64 {
	if a.west > a.east {
		return a.east - a.west + 360
	}
	return a.east - a.west
}

// Contains reports whether p is in the area.
func (a Area) Contains(p streams.Place) bool {
	switch a.shape {
	case circle:
		return Distance(a.centre, p) <= a.radius
	case box:
		// All meridians meet at a pole, and 180° east is 180° west.
		return a.south <= p.Lat && p.Lat <= a.north &&
			(math.Abs(p.Lat) == 90 || a.spans(p.Lon) || (math.Abs(p.Lon) == 180 && a.spans(-p.Lon)))
	}
	return true
}

func (a Area) spans(lon float64) bool {
	if a.west > a.east {
		return lon >= a.west || lon <= a.east
	}
	return a.west <= lon && lon <= a.east
}

func (a Area) distanceTo(p streams.Place) float64 {
	if a.shape == everywhere {
		return 0
	}
	return Distance(a.centre, p)
}

// distanceToCell is a little less than the distance from the centre to any point of a cell.
func (a Area) distanceToCell(id s2.CellID) float64 {
	if a.shape == everywhere || !id.IsValid() {
		return 0
	}
	angle := s2.CellFromCellID(id).Distance(s2.PointFromLatLng(latLng(a.centre))).Angle()
	return max(angle-margin, 0).Radians() * earthRadius
}

func (a Area) cap() s2.Cap {
	return s2.CapFromCenterAngle(s2.PointFromLatLng(latLng(a.centre)), s1.Angle(min(a.radius/earthRadius, math.Pi))+margin)
}

// bound is a little larger than the area.
func (a Area) bound() s2.Rect {
	switch a.shape {
	case circle:
		return a.cap().RectBound()
	case box:
		size := s2.LatLngFromDegrees(a.north-a.south, a.width())
		return s2.RectFromCenterSize(latLng(a.centre), s2.LatLng{Lat: size.Lat + 2*margin, Lng: size.Lng + 2*margin}).PolarClosure()
	}
	return s2.FullRect()
}

func (a Area) cellTest() func(s2.Cell) bool {
	if a.shape == circle {
		return a.cap().IntersectsCell
	}
	bound := a.bound()
	return func(c s2.Cell) bool { return bound.Intersects(c.RectBound()) }
}

func latLng(p streams.Place) s2.LatLng { return s2.LatLngFromDegrees(p.Lat, p.Lon) }

// Distance is the length in metres of the great circle between two places.
func Distance(a, b streams.Place) float64 {
	return s2.PointFromLatLng(latLng(a)).Distance(s2.PointFromLatLng(latLng(b))).Radians() * earthRadius
}

// Blur returns the middle of p's square in a fixed grid, whose squares are at
// least so many metres wide. Unlike noise, that cannot be averaged away.
func Blur(p streams.Place, metres float64) streams.Place {
	if !(metres > 0) {
		return p
	}
	snap := func(degrees, span, length float64) (middle, step float64) {
		count := max(1, math.Floor(length/max(metres, 0.01)))
		step = span / count
		return (min(math.Floor((degrees+span/2)/step), count-1)+0.5)*step - span/2, step
	}
	lat, height := snap(p.Lat, 180, math.Pi*earthRadius)
	narrowest := math.Cos((math.Abs(lat) + height/2) * math.Pi / 180)
	lon, _ := snap(p.Lon, 360, 2*math.Pi*earthRadius*narrowest)
	return streams.Place{Lat: math.Round(lat*1e7) / 1e7, Lon: math.Round(lon*1e7) / 1e7}
}
