package parse

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
)

var places = map[streams.Place][]string{
	{Lat: 48.8584, Lon: 2.2945}: {
		"48.8584,2.2945", " 48.8584 ,  2.2945 ", "48.8584 2.2945", "48.8584;2.2945", "48.8584/2.2945", "48.8584\t2.2945\r\n",
		"(48.8584, 2.2945)", "[48.8584,2.2945]", `"48.8584, 2.2945"`, "@48.8584,2.2945", "+48.8584, +2.2945", "48.8584, 2.2945.",
		"48,8584 2,2945", "48,8584; 2,2945", "48,8584, 2,2945", "48,8584,2,2945", "48,8584° N, 2,2945° E",
		"48.8584N 2.2945E", "n48.8584 e2.2945", "N48.8584E2.2945", "2.2945E, 48.8584N", "E 2.2945° N 48.8584°", "48.8584 north 2.2945 east",
		"lat=48.8584&lon=2.2945", "Longitude: 2.2945, Latitude: 48.8584", `{"lng": 2.2945, "lat": 48.8584}`, "POINT(2.2945 48.8584)",
		"48°51.504'N 2°17.67'E", "N 48 51.504 E 002 17.670", "48 51.504, 2 17.67", "48 51.504 2 17.67", "48°51,504′ N 2°17,67′ E",
		`48°51'30.24"N 2°17'40.2"E`, "48° 51′ 30.24″ N, 2° 17′ 40.2″ E", "48º51’30.24”N 2º17’40.2”E", "48°51'30.24''N 2°17'40.2''E",
		"48 51 30.24 N 2 17 40.2 E", "48:51:30.24N 2:17:40.2E", "48d51m30.24sN 2d17m40.2sE", "48-51-30.24N 002-17-40.2E",
		`48 deg 51' 30.24" N, 2 deg 17' 40.20" E`, "北緯48度51分30.24秒 東経2度17分40.2秒",
		"４８．８５８４，２．２９４５", "48.8584、2.2945", "\u200e48.8584,\u00a02.2945\u200b", "٤٨٫٨٥٨٤، ٢٫٢٩٤٥",
		"+48.8584+002.2945/", "+48.8584+2.2945+035.0CRSWGS_84/", "+4851.504+00217.67/", "+485130.24+0021740.2", "4851.504,N,00217.67,E",
		"geo:48.8584,2.2945", "GEO:48.8584,2.2945,35;crs=wgs84;u=10", "geo:48.8584,2.2945?z=17", "geo:0,0?q=48.8584,2.2945(Tower)",
		"https://www.openstreetmap.org/#map=17/48.8584/2.2945&layers=N", "openstreetmap.org/?mlat=48.8584&mlon=2.2945#map=5/40/1",
		"https://www.openstreetmap.org/search?query=48.8584%2C2.2945", "<https://www.openstreetmap.org/way/5013364#map=19/48.8584/2.2945>",
		"https://www.google.com/maps/@48.8584,2.2945,17z", "https://maps.google.com/?q=48.8584,2.2945", "maps.google.de/maps?q=loc:48.8584+2.2945",
		"https://www.google.com/maps/place/Tour/@48.1,2.1,17z/data=!3m1!4b1!8m2!3d48.8584!4d2.2945!16z",
		"https://www.google.com/maps/search/?api=1&query=48.8584%2C2.2945", "https://www.google.com/maps/search/48.8584,+2.2945",
		"https://www.google.com/maps/place/48%C2%B051'30.24%22N+2%C2%B017'40.2%22E/@48.1,2.1,17z",
		"https://www.google.com/maps/place/Route+66/@48.8584,2.2945,17z", "https://maps.apple.com/?ll=48.8584,2.2945&q=Tower",
	},
	{Lat: -33.5, Lon: -0.25}: {
		"-33.5,-0.25", "-33.5 -.25", "−33.5, –0.25", "－33.5，－0.25", "- 33.5, - 0.25", "-33,5,-0,25", "33.5S 0.25W", "w0.25 s33.5", "-33.5S -0.25W",
		"-33°30', -0°15'", "-33 30 -0 15", "33 30 0 s 0 15 0 w", "-33.5-000.25/", "-3330-00015", "3330S00015W", "geo:-33.5,-0.25",
	},
	{Lat: 48, Lon: 2}:          {"48,2", "48 2", "48N 2E", "N48,E2", "48°,2°"},
	{Lat: -90, Lon: 180}:       {"-90,180"},
	{}:                         {"0,0", "geo:0,0"},
	{Lat: 51.5110, Lon: 0.055}: {"https://osm.org/go/0EEQjE--"},
}

// notPlaces maps each text to a part of its error.
var notPlaces = map[string]string{
	"151.2,-33.8": "latitude comes first", "151,151": "latitude 151", "10,200": "longitude 200", "95N 10E": "latitude 95",
	"48°61'N 2°10'E": "61 minutes", "48N 2S": "one latitude", "-48N 2E": "minus", "48,85,2": "two ways", "48 N 2": "two ways",
	"": "such as", "Paris": "such as", "48.8584": "such as", "1.2.3": "such as", "1.5,2.5,3.5": "such as", "NaN,NaN": "such as",
	"48.5°30' 2°": "such as", "https://maps.app.goo.gl/abc": "never fetched", "geo:0,0?q=Paris": "never fetched",
	"geo:1,2;crs=moon": "WGS 84", "https://www.google.com/maps/@151,2,17z": "latitude 151",
}

func TestPlace(t *testing.T) {
	for want, texts := range places {
		for _, text := range texts {
			tolerance := 1e-9
			if strings.Contains(text, "/go/") {
				tolerance = 2e-3
			}
			if got, err := Place(text); err != nil || math.Abs(got.Lat-want.Lat) > tolerance || math.Abs(got.Lon-want.Lon) > tolerance {
				t.Errorf("%s: got %v, %v; want %v", text, got, err, want)
			}
		}
	}
	expectErrors(t, Place, notPlaces)
}

func expectErrors[T any](t *testing.T, read func(string) (T, error), cases map[string]string) {
	t.Helper()
	for text, cause := range cases {
		if got, err := read(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: got %v, %v; want an error with %q", text, got, err, cause)
		}
	}
}

func readBox(text string) ([4]float64, error) {
	w, s, e, n, err := Box(text)
	return [4]float64{w, s, e, n}, err
}

func TestBox(t *testing.T) {
	for _, text := range []string{
		"170.5,-20,-170,10.5", "[170.5, −20, −170, 10.5]", "170,5; -20; -170; 10,5", "170.5 -20 -170 10.5",
		"170.5E,20S,170W,10.5N", "E170.5 S20 W170 N10.5", "bbox=170.5,-20,-170,10.5",
	} {
		if got, err := readBox(text); err != nil || got != [4]float64{170.5, -20, -170, 10.5} {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	expectErrors(t, readBox, map[string]string{"1,2,3": "west,south", "35,139,36,140": "latitude 139", "1N,2E,3N,4E": "west,south"})
}

func FuzzPlace(f *testing.F) {
	for _, texts := range places {
		for _, text := range texts {
			f.Add(text)
		}
	}
	for text := range notPlaces {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = readBox(text)
		p, err := Place(text)
		if err != nil {
			if strings.ContainsAny(err.Error(), "\n\x1b") {
				t.Fatalf("the error is not one plain line: %q", err)
			}
			return
		}
		again, err := Place(fmt.Sprintf("%.9f,%.9f", p.Lat, p.Lon))
		if !p.Valid() || err != nil || math.Abs(again.Lat-p.Lat)+math.Abs(again.Lon-p.Lon) > 1e-8 {
			t.Fatalf("read as %v, and that as %v, %v", p, again, err)
		}
	})
}
