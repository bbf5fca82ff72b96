// Package towns knows the world's towns of 1,000 people or more, offline. It
// finds them by name, and describes a place by the town near it.
//
// The data is from GeoNames (https://www.geonames.org), under CC BY 4.0. See NOTICE.
package towns

import (
	"bytes"
	"cmp"
	"compress/gzip"
	_ "embed"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/vantage-p2p/vantage/streams"
)

//go:generate go run ./generate

// packed is text with tabs between columns: areas, an empty line, then towns from
// the largest down. The last column lists search keys, as |key|key|.
//
//	an area:  code (US or US.TX), name, keys
//	a town:   name, area's code, latitude, longitude, population, 1 for a district, keys
//
//go:embed geonames.tsv.gz
var packed []byte

// Town is a city, town or village, or a district of one.
type Town struct {
	Name string
	// Region is the state or province, or empty. Country is an ISO 3166 code.
	Region, Country string
	Place           streams.Place
	Population      int
	District        bool
}

// String names the town so that [Find] gives it back: "Paris, Texas, US".
func (t Town) String() string {
	if t.Region == "" || t.Region == t.Name {
		return t.Name + ", " + t.Country
	}
	return t.Name + ", " + t.Region + ", " + t.Country
}

// Radius estimates how far the town reaches from its centre, in metres, rounded
// up to a kilometre. It takes 2,500 people to the square kilometre.
func (t Town) Radius() float64 {
	return 1000 * math.Ceil(math.Sqrt(float64(t.Population)/2500/math.Pi))
}

type area struct{ name, keys string }

// point is what a search by place needs of a town.
type point struct {
	lat, lon float32
	// weight is the cube root of the population, or zero for a district.
	weight float32
	// row is the town's offset in table.rows.
	row int32
}

// table keeps the towns as text, which takes a third of the memory that structs would.
type table struct {
	areas  map[string]area
	rows   string
	bySize []point
	// byLatitude has the cities, then the other towns, and no districts. A small
	// town counts only nearby, so few of that long list need to be looked at.
	byLatitude [2][]point
}

// cityWeight is that of 125,000 people.
const cityWeight = 50

// load unpacks the table on first use, so a node that needs no town pays nothing.
var load = sync.OnceValue(func() *table {
	var text strings.Builder
	text.Grow(4 * len(packed))
	unzipped, err := gzip.NewReader(bytes.NewReader(packed))
	if err == nil {
		_, err = io.Copy(&text, unzipped)
	}
	if err != nil {
		panic("the built-in table of towns is damaged: " + err.Error())
	}
	areas, rows, _ := strings.Cut(text.String(), "\n\n")
	t := &table{areas: map[string]area{}, rows: rows, bySize: make([]point, 0, strings.Count(rows, "\n"))}
	for line := range strings.Lines(areas) {
		c := columns(line)
		t.areas[c[0]] = area{c[1], c[2]}
	}
	offset := 0
	for line := range strings.Lines(rows) {
		town := t.town(offset)
		p := point{lat: float32(town.Place.Lat), lon: float32(town.Place.Lon), row: int32(offset)}
		if !town.District {
			p.weight = float32(math.Cbrt(float64(town.Population)))
		}
		t.bySize, offset = append(t.bySize, p), offset+len(line)
	}
	for _, p := range slices.SortedFunc(slices.Values(t.bySize), func(a, b point) int { return cmp.Compare(a.lat, b.lat) }) {
		if p.weight > cityWeight {
			t.byLatitude[0] = append(t.byLatitude[0], p)
		} else if p.weight > 0 {
			t.byLatitude[1] = append(t.byLatitude[1], p)
		}
	}
	return t
})

// columns splits the first line of text.
func columns(text string) (c [7]string) {
	line, _, _ := strings.Cut(text, "\n")
	for i := range c {
		c[i], line, _ = strings.Cut(line, "\t")
	}
	return c
}

func (t *table) town(row int) Town {
	c := columns(t.rows[row:])
	town := Town{Name: c[0], Country: c[1][:2], District: c[5] != ""}
	if c[1] != town.Country {
		town.Region = t.areas[c[1]].name
	}
	// The generator wrote these numbers.
	town.Place.Lat, _ = strconv.ParseFloat(c[2], 64)
	town.Place.Lon, _ = strconv.ParseFloat(c[3], 64)
	town.Population, _ = strconv.Atoi(c[4])
	return town
}
