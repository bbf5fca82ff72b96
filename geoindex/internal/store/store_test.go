package store

import (
	"bytes"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

func TestShelfKeepsItsLimitsAndLosesNothingSilently(t *testing.T) {
	limits := Limits{PerKey: 3, Share: 2, Spills: 4, SpillShare: 3, Bytes: 12_000, BytesShare: 5000}
	rapid.Check(t, func(t *rapid.T) {
		s, now := New(limits), time.Unix(0, 0)
		for range 100 {
			small := func(name string) byte { return rapid.ByteRange(0, 4).Draw(t, name) }
			who := small("signer")
			r := &record.Record{
				Kind: record.Live, Signer: bytes.Repeat([]byte{who}, 32), ID: streams.ID{who, small("stream")},
				Revision: record.Millis(small("revision")), Sealed: make([]byte, 50*int(small("size"))),
				Track: []record.Fix{{Place: streams.Place{Lat: 10 * float64(small("place"))}}},
			}
			k := r.Keys()[small("tier")]
			outcome := s.Put(k, r, now)
			held := s.Get(k, now)
			if has := slices.Contains(held.Records, r); has != (outcome == Stored || outcome == Renewed) {
				t.Fatalf("the outcome is %d, and held is %v", outcome, has)
			}
			if outcome == Spilled && !slices.Contains(held.Spills, r.Below(k)[0]) {
				t.Fatal("no spill leads to the record")
			}
			if len(held.Records) > 2*limits.PerKey || len(held.Spills) > limits.Spills ||
				s.bytes > limits.Bytes || s.bytesOf[signer(r.Signer)] > limits.BytesShare {
				t.Fatalf("over a limit: %+v, with %d bytes", held, s.bytes)
			}
			now = now.Add(time.Duration(small("pause")) * time.Second)
		}
		if s.Expire(now.Add(record.Lifetime)); s.bytes+len(s.bins)+len(s.bytesOf) != 0 {
			t.Fatalf("%d bytes in %d keys are left", s.bytes, len(s.bins))
		}
	})
}
