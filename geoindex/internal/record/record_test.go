package record

import (
	"crypto/ed25519"
	"errors"
	"reflect"
	"slices"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
)

var key = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))

func examples(t testing.TB) (records []*Record) {
	here := []Fix{{1000, streams.Place{Lat: -33.8568, Lon: 151.2153}}}
	for _, draft := range []Record{
		{Kind: Live, Text: "Opera", Name: "roof", Track: here, Expires: 76_000, Answers: streams.Nonce{9}},
		{Kind: Leg, Part: 3, Track: append(here, Fix{5000, streams.Place{Lat: 90, Lon: -180}}), Until: 9000, End: 9000, State: Finished},
		{Kind: Request, Text: "the sails", Track: here, Radius: 500, Expires: 9000},
		{Kind: Advert, Free: 1 << 40, Addrs: [][]byte{{4, 192, 0, 2, 1}}},
	} {
		r, err := Seal(key, draft)
		if err != nil {
			t.Fatal(err)
		}
		if draft.Signer, draft.ID, draft.Sealed = r.Signer, r.ID, r.Sealed; !reflect.DeepEqual(*r, draft) {
			t.Fatalf("%+v was sealed as %+v", draft, *r)
		}
		records = append(records, r)
	}
	return records
}

func TestEveryAlteredByteIsNoticed(t *testing.T) {
	sealed := examples(t)[0].Sealed
	if _, err := Open(sealed); err != nil {
		t.Fatal(err)
	}
	for i := range sealed {
		altered := slices.Clone(sealed)
		altered[i] ^= 1
		if _, err := Open(altered); err == nil {
			t.Errorf("byte %d can be altered", i)
		}
	}
}

func TestBundleHoldsOnlyItsOwnLegs(t *testing.T) {
	records := examples(t)
	leg := records[1]
	if legs, err := Unbundle(leg.ID, Bundle(records[1:2])); err != nil || !reflect.DeepEqual(legs[leg.Slot()], leg) {
		t.Errorf("got %v, %v", legs, err)
	}
	_, otherStream := Unbundle(streams.ID{1}, Bundle(records[1:2]))
	_, otherKind := Unbundle(leg.ID, Bundle(records[:2]))
	_, future := Unbundle(leg.ID, []byte{8, bundleVersion + 1})
	if otherStream == nil || otherKind == nil || future == nil || errors.Is(future, errMalformed) {
		t.Errorf("the errors are %v, %v and %v", otherStream, otherKind, future)
	}
}

// FuzzRecord skips the signature, which would shield all that lies behind it.
func FuzzRecord(f *testing.F) {
	for _, r := range examples(f) {
		f.Add(r.Sealed)
		f.Add(r.Keys()[0].Bytes())
		f.Add(Bundle([]*Record{r}))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		_, _ = Unbundle(streams.ID{}, data)
		if k, ok := ParseKey(data); ok && !slices.Equal(k.Bytes(), data) {
			t.Fatalf("key %x is written as %x", data, k.Bytes())
		}
		r, err := parse(data)
		if err != nil {
			return
		}
		for _, k := range r.Keys() {
			if again, ok := ParseKey(k.Bytes()); !ok || again != k || !r.Under(k) {
				t.Fatalf("%+v is not a sound key of %+v", k, r)
			}
			if len(r.Track) > 0 && !k.Finest() && len(r.Below(k)) == 0 {
				t.Fatalf("%+v cannot overflow from %+v", r, k)
			}
		}
	})
}
