package parse

import (
	"errors"
	"net/url"
	"regexp"
	"strings"

	"github.com/vantage-p2p/vantage/streams"
)

var (
	linkStart = regexp.MustCompile(`(?i)^(geo:|https?://|([a-z]+\.)*(google\.[a-z.]+|goo\.gl|openstreetmap\.[a-z]+|osm\.org|apple\.com)/)`)

	googlePin  = regexp.MustCompile(`.*!3d(-?[\d.]+)!4d(-?[\d.]+)`)
	googleView = regexp.MustCompile(`/@(-?[\d.]+),(-?[\d.]+)`)
	googleAsk  = regexp.MustCompile(`/(?:place|search)/([^/@]+)`)
	osmView    = regexp.MustCompile(`^(?:.*&)?(?:map=)?[\d.]+/(-?[\d.]+)/(-?[\d.]+)`)
	osmShort   = regexp.MustCompile(`(?:openstreetmap|osm)\.org/go/([\w~@]{2,10})`)
	pinName    = regexp.MustCompile(`^loc:|(\d) ?\(.*\)$`)

	errNoPlaceInLink = errors.New("the link holds no coordinates, and links are never fetched; open it, and copy the coordinates or the full address")
)

// IsLink reports whether text is a geo: URI or a web address.
func IsLink(text string) bool { return linkStart.MatchString(strings.TrimSpace(text)) }

func placeInLink(link string) (streams.Place, error) {
	link, fragment, _ := strings.Cut(link, "#")
	path, rawQuery, _ := strings.Cut(link, "?")
	if unescaped, err := url.PathUnescape(path); err == nil {
		path = unescaped
	}
	query, _ := url.ParseQuery(strings.ReplaceAll(rawQuery, "&amp;", "&")) // keeps what it can read
	if strings.EqualFold(path[:min(len(path), 4)], "geo:") {
		return placeInGeoURI(path[4:], query)
	}

	// A pin or a search says more than the middle of the view does.
	candidates := []string{query.Get("mlat") + "," + query.Get("mlon"), submatches(googlePin, path)}
	for _, name := range []string{"q", "query", "coordinate", "destination", "daddr"} {
		candidates = append(candidates, pinName.ReplaceAllString(query.Get(name), "$1"))
	}
	candidates = append(candidates, strings.ReplaceAll(submatches(googleAsk, path), "+", " "),
		query.Get("lat")+","+query.Get("lon"), query.Get("ll"), query.Get("center"), query.Get("viewpoint"),
		submatches(googleView, path), submatches(osmView, fragment))
	for _, c := range candidates {
		if p, err := coordinates(plain(c)); !errors.Is(err, errNoCoordinates) {
			return p, err
		}
	}
	if code := submatches(osmShort, path); code != "" {
		return placeInShortLink(code), nil
	}
	return streams.Place{}, errNoPlaceInLink
}

func submatches(pattern *regexp.Regexp, s string) string {
	if m := pattern.FindStringSubmatch(s); m != nil {
		return strings.Join(m[1:], ",")
	}
	return ""
}

// placeInGeoURI follows RFC 5870, and Android's geo:0,0?q=PLACE.
func placeInGeoURI(path string, query url.Values) (streams.Place, error) {
	point, parameters, _ := strings.Cut(strings.ToLower(path), ";")
	if strings.Contains(parameters, "crs=") && !strings.Contains(parameters, "crs=wgs84") {
		return streams.Place{}, errors.New("only WGS 84 coordinates are understood")
	}
	numbers := strings.Split(strings.TrimPrefix(point, "//"), ",")
	if len(numbers) != 2 && len(numbers) != 3 {
		return streams.Place{}, errNoCoordinates
	}
	p, err := pair(tokenize(numbers[0]+","+numbers[1], false))
	if err != nil || p != (streams.Place{}) || !query.Has("q") {
		return p, err
	}
	if p, err = coordinates(pinName.ReplaceAllString(plain(query.Get("q")), "$1")); errors.Is(err, errNoCoordinates) {
		return p, errNoPlaceInLink
	}
	return p, err
}

// placeInShortLink decodes an OpenStreetMap short link, in which the bits of
// longitude and latitude alternate, six to a letter.
func placeInShortLink(code string) streams.Place {
	const alphabet = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789_~"
	p, share := streams.Place{Lat: -90, Lon: -180}, 0.5
	for _, letter := range strings.ReplaceAll(code, "@", "~") {
		bits := strings.IndexRune(alphabet, letter)
		for shift := 4; shift >= 0; shift -= 2 {
			p.Lon += 360 * share * float64(bits>>(shift+1)&1)
			p.Lat += 180 * share * float64(bits>>shift&1)
			share /= 2
		}
	}
	return p
}
