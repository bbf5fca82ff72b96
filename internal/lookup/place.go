package lookup

import (
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/towns"
)

// maxOtherTowns is as many as a list under a search box has room for.
const maxOtherTowns = 4

// Point is a place in WGS 84 degrees.
type Point struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
	// Town and Radius are set if the place was given by a town's name. Others
	// are the next largest towns that fit it.
	Town   string   `json:"town,omitempty"`
	Radius float64  `json:"radius_m,omitempty"`
	Others []string `json:"others,omitempty"`
}

// Place reads coordinates, a map link or a town's name.
func Place(text string) (Point, error) {
	match, err := towns.Locate(text)
	if err != nil {
		return Point{}, errkind.Invalid.Wrap(err)
	}
	p := Point{Lat: match.Place.Lat, Lon: match.Place.Lon, Radius: match.Radius()}
	for i, town := range match.Towns {
		if i == 0 {
			p.Town = town.String()
		} else if i <= maxOtherTowns {
			p.Others = append(p.Others, town.String())
		}
	}
	return p, nil
}
