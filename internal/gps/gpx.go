package gps

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/streams"
)

var gpxStart = regexp.MustCompile(`<(\w+:)?gpx[\s>]`)

type gpxPoint struct {
	Lat  string `xml:"lat,attr"`
	Lon  string `xml:"lon,attr"`
	Time string `xml:"time"`
	Fix  string `xml:"fix"`
}

// parseGPX reads the tracks of a file, or failing those its routes, or its
// first waypoint. Of a file that a logger left unfinished, it reads what is there.
func parseGPX(text string) (track []geoindex.Fix, dated bool, err error) {
	decoder := xml.NewDecoder(strings.NewReader(text))
	decoder.Strict = false
	// The text is decoded already, whatever it declares.
	decoder.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	points, segment := map[string][]point{}, 0
	for err == nil {
		var token xml.Token
		token, err = decoder.Token()
		start, ok := token.(xml.StartElement)
		if kind := start.Name.Local; ok && (kind == "trkpt" || kind == "rtept" || kind == "wpt") {
			var p gpxPoint
			if err = decoder.DecodeElement(&p, &start); err != nil {
				break
			}
			place := streams.Place{Lat: gpxAngle(p.Lat), Lon: gpxAngle(p.Lon)}
			if !place.Valid() {
				line, _ := decoder.InputPos()
				return nil, false, fmt.Errorf("line %d has latitude %.20q and longitude %.20q, which is no place on Earth", line, p.Lat, p.Lon)
			}
			if isFix(place) && strings.TrimSpace(p.Fix) != "none" {
				points[kind] = append(points[kind], point{geoindex.Fix{Time: gpxTime(p.Time), Place: place}, segment})
			}
		} else if kind == "trk" || kind == "trkseg" || kind == "rte" {
			segment++
		}
	}
	var syntax *xml.SyntaxError
	if errors.As(err, &syntax) && !strings.Contains(syntax.Msg, "unexpected EOF") {
		return nil, false, fmt.Errorf("its XML is damaged at line %d", syntax.Line)
	}
	for _, found := range [][]point{points["trkpt"], points["rtept"], points["wpt"][:min(1, len(points["wpt"]))]} {
		if len(found) > 0 {
			track, dated = putInTime(found)
			return track, dated, nil
		}
	}
	return nil, false, errors.New("it has no track point, route point or waypoint other than 0,0")
}

func gpxAngle(text string) float64 {
	value, err := strconv.ParseFloat(strings.Replace(strings.TrimSpace(text), ",", ".", 1), 64)
	if err != nil {
		return math.NaN()
	}
	return value
}

// gpxTime gives zero for a time that is absent or unreadable. GPX is in UTC.
func gpxTime(text string) time.Time {
	t, err := time.Parse(time.RFC3339, strings.TrimSpace(text))
	if err != nil && text != "" {
		if t, err = parse.Time(text, time.Now().UTC()); err != nil {
			return time.Time{}
		}
	}
	return t
}
