package lookup

import (
	"net/url"
	"strconv"

	"github.com/vantage-p2p/vantage/internal/errkind"
)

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
