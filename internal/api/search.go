package api

import (
	"net/http"
	"strings"

	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/reply"
)

// warningHeader says why a search may have missed something.
const warningHeader = "Vantage-Warning"

func (s *Server) place(w http.ResponseWriter, r *http.Request) error {
	place, err := lookup.Place(r.URL.Query().Get("text"))
	return answer(w, http.StatusOK, place, err)
}

func (s *Server) search(w http.ResponseWriter, r *http.Request) error {
	request, err := lookup.SearchRequestIn(r.URL.Query())
	if err != nil {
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
	return reply.JSON(w, http.StatusOK, found)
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
