package streams_test

import (
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

func FuzzParseID(f *testing.F) {
	id := newAuthor(1, 1).Descriptor().ID.String()
	for text, valid := range map[string]bool{
		id: true, " " + strings.ToUpper(id) + "\r\n": true, "": false, id[1:]: false, id + "a": false, id[1:] + "1": false,
	} {
		if got, err := streams.ParseID(text); (err == nil) != valid || valid && got.String() != id {
			f.Errorf("%q gives %v, %v", text, got, err)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var id, again streams.ID
		if id.UnmarshalText([]byte(text)) == nil && (again.UnmarshalText(must(id.MarshalText())) != nil || again != id) {
			t.Errorf("%q gives %v, which gives %v", text, id, again)
		}
	})
}

func TestLayerNames(t *testing.T) {
	for l := range streams.Full + 1 {
		if got, err := streams.ParseLayer(strings.ToUpper(l.String())); got != l || err != nil {
			t.Errorf("%v gives %v, %v", l, got, err)
		}
	}
	if _, err := streams.ParseLayer("best"); err == nil || !strings.Contains(err.Error(), "keyframes") {
		t.Errorf("want an error that lists the layers, got %v", err)
	}
}

func TestBitrate(t *testing.T) {
	rate := streams.RateOf(500_000, 2*time.Second)
	if rate != 2*streams.Mbps || rate.BytesIn(time.Second) != 250_000 || rate.TimeFor(125_000) != time.Second/2 || streams.RateOf(1, 0) != 0 {
		t.Errorf("500 kB in 2 s is %d bit/s", rate)
	}
	if got := rate.String() + ", " + (64 * streams.Kbps).String(); got != "2.0 Mbit/s, 64 kbit/s" {
		t.Error(got)
	}
}
