package adapt

import (
	"reflect"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
)

func fullReport(entries int) *Report {
	r := &Report{congested: true, drops: 1<<32 - 1, demand: maxRate, delivered: maxRate}
	for i := range entries {
		r.entries = append(r.entries, entry{streams.ID{byte(i)}, 1<<31 - 1, streams.MaxLayers, maxRate, true, true, true})
	}
	return r
}

var reportCases = map[string]struct {
	data  []byte
	valid bool
}{
	"empty":            {nil, true},
	"the largest":      {fullReport(maxEntries).encode(), true},
	"too many entries": {fullReport(maxEntries + 1).encode(), false},
	"cut short":        {fullReport(1).encode()[:9], false},
	"no rank":          {(&Report{entries: []entry{{}}}).encode(), false},
	"too many layers":  {(&Report{entries: []entry{{rank: 1, layers: 9}}}).encode(), false},
	"a stream twice":   {(&Report{entries: []entry{{rank: 1}, {rank: 2}}}).encode(), false},
	"a short id":       {[]byte{0x0a, 5, 0x0a, 1, 7, 0x10, 1}, false},
}

func TestDecodeReport(t *testing.T) {
	for name, c := range reportCases {
		if _, err := decodeReport(c.data); (err == nil) != c.valid {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func FuzzDecodeReport(f *testing.F) {
	for _, c := range reportCases {
		f.Add(c.data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		r, err := decodeReport(data)
		if err != nil {
			return
		}
		if again, err := decodeReport(r.encode()); err != nil || !reflect.DeepEqual(r, again) {
			t.Errorf("%+v came back as %+v, %v", r, again, err)
		}
	})
}
