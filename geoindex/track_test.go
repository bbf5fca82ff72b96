package geoindex

import (
	"testing"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

func TestLegsTellWhereTheCameraWasAtEveryMoment(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		var whole track
		var at record.Millis
		longest := rapid.SampledFrom([]int64{3, 5000, 100_000_000}).Draw(t, "longest stay")
		for i := range rapid.IntRange(1, 3*record.MaxFixes).Draw(t, "fixes") {
			at += record.Millis(rapid.Int64Range(0, longest).Draw(t, "stay"))
			whole = whole.extend(record.Fix{Time: at, Place: streams.Place{Lat: float64(i) / 100}})
		}
		between := func(from, to record.Millis) record.Millis {
			return record.Millis(rapid.Int64Range(int64(from), int64(to)).Draw(t, "time"))
		}
		start := between(-10, at)
		end := between(start, at+10)
		clockReading, want := between(start, end), whole[0].Place
		for _, fix := range whole {
			if fix.Time <= clockReading {
				want = fix.Place
			}
		}
		var got []record.Fix
		for _, l := range whole.legs(0, start, end) {
			if len(l.fixes) > record.MaxFixes || l.until > record.EndOfDay(l.fixes[0].Time) {
				t.Fatalf("a leg does not fit a record: %v", l)
			}
			got = append(got, (&record.Record{Kind: record.Leg, Track: l.fixes, Until: l.until}).During(clockReading, clockReading)...)
		}
		if len(got) != 1 || got[0].Place != want {
			t.Fatalf("at %d the legs give %v, want %v", clockReading, got, want)
		}
	})
}

func TestJitterDoesNotLengthenATrack(t *testing.T) {
	var standing track
	for i := range 1000 {
		standing = standing.extend(record.Fix{Time: record.Millis(i * 1000), Place: *north(oslo, float64(i%15))})
	}
	if len(standing) != 2 {
		t.Errorf("a camera that stood still has %d fixes", len(standing))
	}
}
