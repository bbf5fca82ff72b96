package parse

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/vantage-p2p/vantage/streams"
)

var errNoCoordinates = errors.New("give a latitude and a longitude, such as 48.8584,2.2945")

// Place reads coordinates, latitude first unless letters or labels say
// otherwise; a geo: URI; ISO 6709; or a link to a map, which is never fetched.
func Place(text string) (streams.Place, error) {
	if len(text) > maxTyped {
		return streams.Place{}, notA("a place", text, errNoCoordinates)
	}
	read, s := coordinates, strings.Trim(plain(text), "<>")
	if IsLink(s) {
		read = placeInLink
	}
	p, err := read(s)
	if err != nil {
		return streams.Place{}, notA("a place", text, err)
	}
	return p, nil
}

var (
	iso6709 = regexp.MustCompile(`^([-+ns])(\d+(?:\.\d+)?)([-+ew])(\d+(?:\.\d+)?)(?:[-+]\d+(?:\.\d+)?)?(?:crswgs_?84)?/?$`)
	// packed is as in flight plans and NMEA: 4851N00218E, or 4851.50,N,00217.67,E.
	packed = regexp.MustCompile(`^((?:\d{4}|\d{6})(?:\.\d+)?)[ ,]*([ns])[ ,/]*((?:\d{5}|\d{7})(?:\.\d+)?)[ ,]*([ew])$`)
	wkt    = regexp.MustCompile(`^point ?\( ?(\S+) (\S+) ?\)$`)
	// threeNumbers could have a decimal comma in either place.
	threeNumbers = regexp.MustCompile(`^\W*\d+,\d+,\d+\W*$`)
)

func coordinates(s string) (streams.Place, error) {
	s = strings.ToLower(s)
	if m := iso6709.FindStringSubmatch(s); m != nil {
		return unpack(m[1], m[2], m[3], m[4])
	}
	if m := packed.FindStringSubmatch(s); m != nil {
		return unpack(m[2], m[1], m[4], m[3])
	}
	s = wkt.ReplaceAllString(s, "lon $1 lat $2")
	errCommas := errors.New("its commas can be read in two ways; use points for decimals")
	if threeNumbers.MatchString(s) {
		return streams.Place{}, errCommas
	}
	p, err := pair(tokenize(s, false))
	if strings.Contains(s, ".") {
		return p, err
	}
	switch other, otherErr := pair(tokenize(s, true)); {
	case err == nil && otherErr == nil && other != p:
		return streams.Place{}, errCommas
	case otherErr == nil || errors.Is(err, errNoCoordinates):
		return other, otherErr
	}
	return p, err
}

// unpack reads angles whose minutes and seconds follow with no mark between.
func unpack(latSign, lat, lonSign, lon string) (streams.Place, error) {
	angle := func(sign, digits string, width int) (float64, error) {
		whole, _, _ := strings.Cut(digits, ".")
		parts := []string{digits}
		switch len(whole) {
		case width + 2:
			parts = []string{digits[:width], digits[width:]}
		case width + 4:
			parts = []string{digits[:width], digits[width : width+2], digits[width+2:]}
		}
		return degrees(parts, strings.Contains("-sw", sign))
	}
	y, err := angle(latSign, lat, 2)
	if err != nil {
		return streams.Place{}, err
	}
	x, err := angle(lonSign, lon, 3)
	if err != nil {
		return streams.Place{}, err
	}
	return onEarth(y, x)
}

// degrees adds up degrees, minutes and seconds.
func degrees(parts []string, negative bool) (float64, error) {
	var sum float64
	for i, part := range parts {
		value, err := strconv.ParseFloat(part, 64)
		if err != nil {
			return 0, errNoCoordinates
		}
		// Rounding makes some programs write 60 seconds.
		if i > 0 && (value > 60 || (value == 60 && i == 1)) {
			return 0, fmt.Errorf("it has %s %s, and those go up to 59", part, [...]string{1: "minutes", 2: "seconds"}[i])
		}
		sum += value / math.Pow(60, float64(i))
	}
	if negative && sum != 0 {
		return -sum, nil
	}
	return sum, nil
}

func onEarth(lat, lon float64) (streams.Place, error) {
	switch {
	case math.Abs(lat) > 90 && (streams.Place{Lat: lon, Lon: lat}).Valid():
		return streams.Place{}, fmt.Errorf("latitude %v is beyond 90; latitude comes first, so try %v,%v", lat, lon, lat)
	case math.Abs(lat) > 90:
		return streams.Place{}, fmt.Errorf("latitude %v is not between -90 and 90", lat)
	case math.Abs(lon) > 180:
		return streams.Place{}, fmt.Errorf("longitude %v is not between -180 and 180", lon)
	}
	return streams.Place{Lat: lat, Lon: lon}, nil
}

// Box reads four angles in the order west, south, east, north.
func Box(text string) (west, south, east, north float64, err error) {
	const form = "give west,south,east,north in degrees, such as 2.22,48.81,2.47,48.91"
	s := strings.TrimPrefix(strings.ToLower(plain(text)), "bbox=")
	for _, decimalCommas := range []bool{false, true} {
		tokens := tokenize(s, decimalCommas)
		var edges []float64
		for len(tokens) > 0 && len(edges) < 4 {
			n := 1
			if len(tokens) > 1 && (tokens[0].kind == hemisphere || tokens[1].kind == hemisphere) {
				n = 2
			}
			a, ok := readAngle(tokens[:n])
			if !ok || a.err != nil || a.axis == [...]axis{latitude, longitude}[len(edges)%2] {
				break
			}
			edges, tokens = append(edges, a.degrees), tokens[n:]
			if len(tokens) > 0 && tokens[0].kind == separator {
				tokens = tokens[1:]
			}
		}
		if len(edges) < 4 || len(tokens) > 0 {
			continue
		}
		for _, corner := range [][]float64{edges[:2], edges[2:]} {
			if !(streams.Place{Lat: corner[1], Lon: corner[0]}).Valid() {
				return 0, 0, 0, 0, notA("a box", text, fmt.Sprintf("longitude %v, latitude %v is not on Earth; %s", corner[0], corner[1], form))
			}
		}
		return edges[0], edges[1], edges[2], edges[3], nil
	}
	return 0, 0, 0, 0, notA("a box", text, form)
}
