package media

import (
	"cmp"
	"regexp"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/streams"
)

// Metadata is what a file says of itself. What it does not say is zero.
type Metadata struct {
	Place *streams.Place
	Start time.Time

	// filmed says that Start is when filming began, not when the file was saved.
	filmed bool
}

// timeLayouts are the forms of ISO 8601 that cameras write, all with a zone.
var timeLayouts = []string{"2006-01-02T15:04:05Z0700", time.RFC3339, "2006-01-02T15:04:05Z07"}

// ReadTag takes one tag, by its name in lower case. One that cannot be read
// leaves things as they are.
func (m *Metadata) ReadTag(name, value string) {
	switch name {
	case "com.apple.quicktime.location.iso6709", "location", "\xa9xyz":
		m.Place = cmp.Or(m.Place, ParsePlace(value))
	case "com.apple.quicktime.creationdate", "creation_time":
		for _, layout := range timeLayouts {
			t, err := time.Parse(layout, strings.Trim(value, " \x00"))
			if err == nil && t.Unix() > 0 && !m.filmed {
				m.Start, m.filmed = t.UTC(), name != "creation_time"
			}
		}
	}
}

// PlaceAt returns nil for what is no place, such as the 0, 0 that cameras write
// when they have no fix.
func PlaceAt(lat, lon float64) *streams.Place {
	if p := (streams.Place{Lat: lat, Lon: lon}); p.Valid() && p != (streams.Place{}) {
		return &p
	}
	return nil
}

var iso6709 = regexp.MustCompile(`^\s*[+-]\d+(\.\d+)?[+-]\d+(\.\d+)?`)

// ParsePlace reads a location tag in the form of ISO 6709, padded or not.
func ParsePlace(tag string) *streams.Place {
	p, err := parse.Place(iso6709.FindString(strings.ReplaceAll(tag, ",", ".")))
	if err != nil {
		return nil
	}
	return PlaceAt(p.Lat, p.Lon)
}

// Ticks converts a count of 1/rate seconds, without overflow on the way.
func Ticks(n, rate int64) time.Duration {
	return time.Duration(n/rate)*time.Second + time.Duration(n%rate)*time.Second/time.Duration(rate)
}

// Unwrap returns the value nearest to near that a counter of the given width
// shows as n.
func Unwrap(n, near int64, width uint) int64 { return near + (n-near)<<(64-width)>>(64-width) }
