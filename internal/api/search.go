package api

import (
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/reply"
)

// warningHeader says why a search may have missed something.
const warningHeader = "Vantage-Warning"

// Point is a place in WGS 84 degrees.
type Point struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

func (s *Server) place(w http.ResponseWriter, r *http.Request) error {
	place, err := parse.Place(r.URL.Query().Get("text"))
	if err != nil {
		return errkind.Invalid.Errorf("%w", err)
	}
	return answer(w, http.StatusOK, Point{place.Lat, place.Lon})
}

func (s *Server) search(w http.ResponseWriter, r *http.Request) (err error) {
	q := r.URL.Query()
	request := lookup.SearchRequest{Near: q.Get("near"), Radius: q.Get("radius"), Bbox: q.Get("bbox"), From: q.Get("from"), To: q.Get("to")}
	if request.Live, err = boolean(q, "live"); err != nil {
		return err
	}
	if request.Recorded, err = boolean(q, "recorded"); err != nil {
		return err
	}
	found, warning, err := s.node.Lookup.Search(r.Context(), request)
	if err != nil {
		return err
	}
	if warning != "" {
		w.Header().Set(warningHeader, warning)
	}
	if strings.HasSuffix(r.URL.Path, ".geojson") {
		return reply.JSONAs(w, http.StatusOK, "application/geo+json", featuresOf(found))
	}
	return answer(w, http.StatusOK, found)
}

// boolean takes a parameter with no value as true.
func boolean(q url.Values, name string) (bool, error) {
	if q.Get(name) == "" {
		return q.Has(name), nil
	}
	value, err := strconv.ParseBool(q.Get(name))
	if err != nil {
		return false, errkind.Invalid.Errorf("%s is %q; give true or false", name, q.Get(name))
	}
	return value, nil
}

// featureCollection and its parts are GeoJSON, after RFC 7946.
type featureCollection struct {
	Type     string    `json:"type"`
	Features []feature `json:"features"`
}

type feature struct {
	Type       string         `json:"type"`
	ID         string         `json:"id"`
	Geometry   geometry       `json:"geometry"`
	Properties lookup.Listing `json:"properties"`
}

type geometry struct {
	Type        string     `json:"type"`
	Coordinates [2]float64 `json:"coordinates"`
}

func featuresOf(found []lookup.Listing) featureCollection {
	features := make([]feature, len(found))
	for i, l := range found {
		features[i] = feature{Type: "Feature", ID: l.ID, Geometry: geometry{"Point", [2]float64{l.Lon, l.Lat}}, Properties: l}
	}
	return featureCollection{"FeatureCollection", features}
}
