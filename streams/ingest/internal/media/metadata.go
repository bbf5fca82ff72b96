package media

import (
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Metadata is what a file says of itself. What it does not say is zero.
type Metadata struct {
	Place *streams.Place
	Start time.Time
}

// PlaceAt returns nil for what is no place, such as the 0, 0 that cameras write
// when they have no fix.
func PlaceAt(lat, lon float64) *streams.Place {
	if p := (streams.Place{Lat: lat, Lon: lon}); p.Valid() && p != (streams.Place{}) {
		return &p
	}
	return nil
}

var iso6709 = regexp.MustCompile(`^\s*([+-])(\d+)(\.\d+)?([+-])(\d+)(\.\d+)?`)

// ParsePlace reads a location tag in the form of ISO 6709, padded or not.
func ParsePlace(tag string) *streams.Place {
	m := iso6709.FindStringSubmatch(strings.ReplaceAll(tag, ",", "."))
	if m == nil {
		return nil
	}
	return PlaceAt(angle(m[1], m[2], m[3], 2), angle(m[4], m[5], m[6], 3))
}

// angle reads degrees of the given width, then minutes and seconds if any.
func angle(sign, whole, fraction string, width int) float64 {
	parts := []string{whole}
	switch len(whole) - width {
	case 2:
		parts = []string{whole[:width], whole[width:]}
	case 4:
		parts = []string{whole[:width], whole[width : width+2], whole[width+2:]}
	}
	parts[len(parts)-1] += fraction
	degrees, unit := 0.0, 1.0
	for _, part := range parts {
		v, _ := strconv.ParseFloat(sign+part, 64)
		degrees, unit = degrees+v/unit, unit*60
	}
	return degrees
}

// Ticks converts a count of 1/rate seconds, without overflow on the way.
func Ticks(n, rate int64) time.Duration {
	return time.Duration(n/rate)*time.Second + time.Duration(n%rate)*time.Second/time.Duration(rate)
}

// Unwrap returns the value nearest to near that a counter of the given width
// shows as n.
func Unwrap(n, near int64, width uint) int64 { return near + (n-near)<<(64-width)>>(64-width) }
