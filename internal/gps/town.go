package gps

import (
	"os"
	"regexp"

	"github.com/vantage-p2p/vantage/internal/towns"
)

var pathStart = regexp.MustCompile(`^[~.]*[/\\]|^\w+:`)

// Town reads a PLACE as a town's name. A file of that name comes first, but a
// folder does not: the videos of Paris are often in one called Paris.
func Town(place string) (towns.Match, bool) {
	if info, err := os.Stat(place); (err == nil && !info.IsDir()) || pathStart.MatchString(place) {
		return towns.Match{}, false
	}
	match, _ := towns.Locate(place)
	return match, len(match.Towns) > 0
}
