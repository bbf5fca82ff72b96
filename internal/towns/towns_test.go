package towns

import (
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/streams"
)

func TestFind(t *testing.T) {
	for want, names := range map[string][]string{
		"Hamburg DE":           {"Hamburg", " hamburg ", "HAMBURG", `"Hamburg"`, "Hamburg, Germany", "Hamburg, Deutschland", "Hamburg,de", "Hambourg"},
		"Paris FR":             {"Paris", "paris france", "Paris, FRA", "Париж"},
		"Paris US":             {"Paris, US", "Paris, USA", "Paris, U.S.A.", "Paris TX", "Paris, Texas", "Paris, Texas, United States"},
		"London GB":            {"London", "London, UK", "London, England"},
		"London CA":            {"London, CA", "London, Ontario", "London, ON", "London, ON, Canada"},
		"Newcastle AU":         {"Newcastle, NSW"},
		"Munich DE":            {"München", "Munchen", "Muenchen", "Mu\u0308nchen", "Munich"},
		"Köln DE":              {"Köln", "koln", "Koeln", "Cologne"},
		"Genève CH":            {"Geneva", "Genf"},
		"Rome IT":              {"Roma"},
		"Venice IT":            {"Venezia"},
		"São Paulo BR":         {"São Paulo", "SAO PAULO"},
		"Łódź PL":              {"lodz"},
		"İzmir TR":             {"izmir", "IZMIR", "İzmir"},
		"Tromsø NO":            {"Tromso", "TROMSØ"},
		"Gießen DE":            {"Giessen"},
		"Tokyo JP":             {"東京", "Ｔｏｋｙｏ"},
		"New York City US":     {"New York", "NYC", "New York, NY"},
		"Washington US":        {"Washington, DC", "Washington D.C."},
		"St. Louis US":         {"St Louis", "Saint Louis", "st.louis"},
		"Frankfurt am Main DE": {"Frankfurt"},
		"Halle (Saale) DE":     {"Halle"},
		"L'Aquila IT":          {"L’Aquila", "laquila"},
		"León ES":              {"Leon, ES"},
		"Altona DE":            {"Altona, Hamburg"},
		"no town":              {"Xyzzy", "", " , ", "Hamburg harbour", "Hamburg, JP", "track.gpx", "12", strings.Repeat("a ", 100)},
	} {
		for _, name := range names {
			got := "no town"
			if found := Find(name); len(found) > 0 {
				got = found[0].Name + " " + found[0].Country
			}
			if got != want {
				t.Errorf("%q is %s, not %s", name, got, want)
			}
		}
	}
}

// A note tells users to type a town's full name, so that must find it.
func TestFullNamesFindTheirTowns(t *testing.T) {
	table, random := load(), rand.New(rand.NewPCG(1, 2))
	for range 40 {
		town := table.town(int(table.bySize[random.IntN(len(table.bySize))].row))
		if !slices.Contains(Find(town.String()), town) {
			t.Errorf("%v is not found", town)
		}
	}
}

func TestLocate(t *testing.T) {
	if m, err := Locate("48.85, 2.29"); err != nil || m.Note() != "" || m.Place != (streams.Place{Lat: 48.85, Lon: 2.29}) {
		t.Errorf("coordinates give %v, %v", m, err)
	}
	m, err := Locate("paris")
	if note := m.Note(); err != nil || math.Round(m.Place.Lat) != 49 || !strings.Contains(note, "FR, the largest of") || !strings.Contains(note, `"Paris, Texas, US"`) {
		t.Errorf("paris gives %v, %q, %v", m.Place, note, err)
	}
	for text, cause := range map[string]string{"151.2,-33.8": "latitude comes first", "Xyzzy": "no town", "https://maps.app.goo.gl/x": "link"} {
		if _, err := Locate(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q gives %v", text, err)
		}
	}
}

func TestDescribe(t *testing.T) {
	for place, want := range map[streams.Place]string{
		{Lat: 53.545, Lon: 9.966}:     "2 km from Hamburg",
		{Lat: 53.551, Lon: 9.994}:     "in Hamburg",
		{Lat: 48.8584, Lon: 2.2945}:   "4 km from Paris",
		{Lat: 35.4437, Lon: 139.638}:  "2 km from Yokohama",
		{Lat: 46.02, Lon: 7.749}:      "in Zermatt",
		{Lat: -33.857, Lon: 151.2153}: "1 km from Sydney",
		{Lat: -16.5, Lon: -179.99}:    "69 km from Labasa",
		{Lat: 30, Lon: -40}:           "",
		{Lat: 90, Lon: 0}:             "",
		{Lat: -90, Lon: 0}:            "",
	} {
		if got := Describe(place); got != want {
			t.Errorf("%v is %q, not %q", place, got, want)
		}
	}
}

func TestLargest(t *testing.T) {
	box, _ := geoindex.Box(9, 53, 11, 54)
	found := Largest(9, 53, 11, 54, 30)
	if len(found) != 30 || found[0].Name != "Hamburg" ||
		!slices.IsSortedFunc(found, func(a, b Town) int { return b.Population - a.Population }) ||
		slices.ContainsFunc(found, func(town Town) bool { return !box.Contains(town.Place) }) {
		t.Errorf("around Hamburg are %v", found)
	}
}

func FuzzLocate(f *testing.F) {
	f.Add("Paris, TX, US")
	f.Add("|\t\n|")
	f.Fuzz(func(t *testing.T, text string) {
		if m, err := Locate(text); err == nil && !m.Place.Valid() {
			t.Errorf("%q is at %v", text, m.Place)
		}
	})
}

func BenchmarkDescribe(b *testing.B) {
	load()
	for b.Loop() {
		Describe(streams.Place{Lat: 50.5, Lon: 9.3})
	}
}
