package lookup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/towns"
	"github.com/vantage-p2p/vantage/streams"
)

// defaultRadius is in metres.
const defaultRadius = 5000

// SearchTime bounds a search, which then gives what it has.
const SearchTime = 20 * time.Second

// SearchRequest is a search as the user typed it. Every field is optional.
type SearchRequest struct {
	Near, Radius, Bbox string
	From, To           string
	Live, Recorded     bool
	// Text is words that a title must have, and Limit the most results to give.
	Text, Limit string
	// Keep, if set, leaves out the results for which it is false.
	Keep func(geoindex.Result) bool
}

// Listing is a stream that a search found.
type Listing struct {
	ID        string     `json:"id"`
	Title     string     `json:"title"`
	Lat       float64    `json:"lat"`
	Lon       float64    `json:"lon"`
	Near      string     `json:"near,omitempty"`
	Live      bool       `json:"live"`
	Start     time.Time  `json:"start"`
	End       *time.Time `json:"end"`
	Distance  float64    `json:"distance_m"`
	Publisher string     `json:"publisher"`
	Recorded  bool       `json:"recorded"`
	CutShort  bool       `json:"cut_short,omitempty"`
	Answers   string     `json:"answers,omitempty"`
}

// Search returns what it found, nearest first. The warning, if any, says why
// that may not be all.
func (s *Service) Search(ctx context.Context, r SearchRequest) (found []Listing, warning string, err error) {
	query, err := r.parse(time.Now())
	if err != nil {
		return nil, "", err
	}
	results, err := s.search(ctx, query)
	switch {
	case errors.Is(err, geoindex.ErrIncomplete):
		warning = err.Error()
	case err != nil:
		return nil, "", err
	case s.alone():
		warning = "this node has no peers, so it searched only itself; give it one with --join"
	}
	found = make([]Listing, len(results))
	for i, result := range results {
		found[i] = ListingOf(result)
	}
	return found, warning, nil
}

// Query is [geoindex.Index.Search] within SearchTime.
func (s *Service) Query(ctx context.Context, q geoindex.Query) ([]geoindex.Result, error) {
	return s.search(ctx, parsedSearch{Query: q})
}

func (s *Service) search(ctx context.Context, q parsedSearch) ([]geoindex.Result, error) {
	ctx, cancel := context.WithTimeout(ctx, SearchTime)
	defer cancel()
	s.AwaitPeer(ctx)
	return s.Index.SearchNearest(ctx, q.Query, q.limit, q.keep)
}

// ListingOf gives a result the form that the API shows.
func ListingOf(r geoindex.Result) Listing {
	l := Listing{
		ID: r.ID.String(), Title: r.Title, Lat: r.Place.Lat, Lon: r.Place.Lon, Distance: math.Round(r.Distance*10) / 10,
		Near: towns.Describe(r.Place), Live: r.Live, Recorded: r.Recorded, CutShort: r.CutShort,
		Start: r.Start.UTC(), End: optional(r.End), Publisher: r.Publisher.String(),
	}
	if !r.Answers.IsZero() {
		l.Answers = r.Answers.String()
	}
	return l
}

// Check finds what is wrong with the request without asking anyone.
func (r SearchRequest) Check() error {
	_, err := r.parse(time.Now())
	return err
}

type parsedSearch struct {
	geoindex.Query
	limit int
	keep  func(geoindex.Result) bool
}

func (r SearchRequest) parse(now time.Time) (q parsedSearch, err error) {
	q.Live, q.Recorded = r.Live, r.Recorded
	if q.Area, err = r.area(); err != nil {
		return q, err
	}
	if q.keep, err = r.filter(); err != nil {
		return q, err
	}
	if q.limit, err = strconv.Atoi(cmp.Or(strings.TrimSpace(r.Limit), "0")); err != nil || q.limit < 0 {
		return q, errkind.Flag("limit", fmt.Errorf("%.80q is not a number of results; give one such as 100, or 0 for all", r.Limit))
	}
	if err := cmp.Or(
		parse.Flag("from", r.From, &q.From, func(text string) (time.Time, error) { return parse.Time(text, now) }),
		parse.Flag("to", r.To, &q.To, func(text string) (time.Time, error) { return parse.TimeEnd(text, now) }),
	); err != nil {
		return q, err
	}
	if r.To != "" && q.To.Before(q.From) {
		return q, errkind.Invalid.Errorf("--to (%s) is before --from (%s); swap them", r.To, r.From)
	}
	return q, nil
}

func (r SearchRequest) filter() (func(geoindex.Result) bool, error) {
	words := parse.Words(r.Text)
	switch {
	case strings.TrimSpace(r.Text) == "":
		return r.Keep, nil
	case len(words) == 0:
		return nil, errkind.Flag("text", fmt.Errorf("%.80q has no word to look for", r.Text))
	case len(r.Text) > streams.MaxTitle:
		return nil, errkind.Flag("text", fmt.Errorf("it is longer than the %d bytes that a title can have", streams.MaxTitle))
	}
	return func(found geoindex.Result) bool {
		return parse.HasWords(found.Title, words) && (r.Keep == nil || r.Keep(found))
	}, nil
}

func (r SearchRequest) area() (area geoindex.Area, err error) {
	switch {
	case r.Near != "" && r.Bbox != "":
		return area, errkind.Invalid.Errorf("--near and --bbox each name an area; give one of them")
	case r.Near != "":
		centre, metres, err := ParseCircle(r.Near, r.Radius)
		if err != nil {
			return area, err
		}
		return geoindex.Circle(centre, metres)
	case r.Radius != "":
		return area, errkind.Invalid.Errorf("--radius needs a centre; add --near PLACE")
	case r.Bbox != "":
		west, south, east, north, err := parse.Box(r.Bbox)
		if err == nil {
			area, err = geoindex.Box(west, south, east, north)
		}
		if err != nil {
			return area, errkind.Flag("bbox", err)
		}
	}
	return area, nil
}

// ParseCircle takes coordinates or a town. Searching needs no token, so it must
// not make the node read a file or call gpsd. With no radius, the circle holds the whole town.
func ParseCircle(near, radius string) (centre streams.Place, metres float64, err error) {
	match, err := towns.Locate(near)
	if err != nil {
		return centre, 0, errkind.Flag("near", err)
	}
	if radius == "" {
		return match.Place, max(defaultRadius, match.Radius()), nil
	}
	if metres, err = parse.Distance(radius); err == nil {
		_, err = geoindex.Circle(match.Place, metres)
	}
	if err != nil {
		return centre, 0, errkind.Flag("radius", err)
	}
	return match.Place, metres, nil
}

// SearchRequestIn reads a search from a URL's query.
func SearchRequestIn(q url.Values) (r SearchRequest, err error) {
	r = SearchRequest{Near: q.Get("near"), Radius: q.Get("radius"), Bbox: q.Get("bbox"), From: q.Get("from"), To: q.Get("to")}
	r.Text, r.Limit = q.Get("text"), q.Get("limit")
	if r.Live, err = Switch(q, "live"); err == nil {
		r.Recorded, err = Switch(q, "recorded")
	}
	return r, err
}

// Switch reads a parameter that is true or false. With no value it is true.
func Switch(q url.Values, name string) (bool, error) {
	if q.Get(name) == "" {
		return q.Has(name), nil
	}
	value, err := strconv.ParseBool(q.Get(name))
	if err != nil {
		return false, errkind.Invalid.Errorf("%s is %q; give true or false", name, q.Get(name))
	}
	return value, nil
}
