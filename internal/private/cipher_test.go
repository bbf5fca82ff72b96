package private

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/streams"
)

var testID = streams.ID{1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20}

func testKey(t testing.TB) Key {
	k, err := ParseKey("aaaqeayeaudaocajbifqydiob4")
	if err != nil {
		t.Fatal(err)
	}
	return k
}

func TestTheSpecificationsVectors(t *testing.T) {
	spec, err := os.ReadFile("../../docs/protocol/private.md")
	if err != nil {
		t.Fatal(err)
	}
	c := testKey(t).For(testID)
	info := c.Hide(streams.Info{Title: "Porch", Place: &streams.Place{Lat: 53.5, Lon: 10}})
	frame := c.Encrypt(streams.Frame{
		Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Keyframes, DTS: time.Second,
		Rotation: 1, Params: [][]byte{{0x67}, {0x68, 0xef}}, Data: []byte("picture"),
	})
	for _, vector := range []any{c.salt, sha256.Sum256([]byte(info.Encrypted)), frame.Data} {
		if text := fmt.Sprintf("`%x`", vector); !bytes.Contains(spec, []byte(text)) {
			t.Errorf("the specification lacks %s", text)
		}
	}
}

func TestAFrameComesBackOnlyUnchanged(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.SliceOfN(rapid.Byte(), 1, 600)
		f := streams.Frame{
			Track: streams.VideoTrack, Codec: streams.H265, DTS: time.Duration(rapid.Uint32().Draw(t, "µs")) * time.Microsecond,
			Rotation: rapid.Uint8Max(3).Draw(t, "rotation"), Data: data.Draw(t, "data"),
		}
		f.Params = append(f.Params, rapid.SliceOfN(data, 0, maxParams).Draw(t, "params")...)
		key := NewKey()
		sender, receiver := key.For(testID), key.For(testID)
		sealed, again := sender.Encrypt(f), sender.Encrypt(f)
		if sealed.Params != nil || bytes.Equal(sealed.Data[1:], again.Data[1:]) {
			t.Fatal("the parameters show, or a nonce was used twice")
		}
		changed, moved, foreign := sealed, sealed, sealed
		changed.Data = bytes.Clone(sealed.Data)
		changed.Data[rapid.IntRange(0, len(sealed.Data)-1).Draw(t, "at")] ^= 1
		moved.DTS += time.Microsecond
		if receiver.Decrypt(&changed) == nil || receiver.Decrypt(&moved) == nil || key.For(streams.ID{}).Decrypt(&foreign) == nil {
			t.Fatal("a frame opens though it is changed, moved, or another stream's")
		}
		if err := receiver.Decrypt(&sealed); err != nil || !reflect.DeepEqual(sealed, f) {
			t.Fatalf("got %+v, %v", sealed, err)
		}
	})
}

func TestADescriptionOpensOnlyWithItsKey(t *testing.T) {
	key := testKey(t)
	for _, info := range []streams.Info{{}, {Title: strings.Repeat("é", streams.MaxTitle/2), Place: &streams.Place{Lat: -33.86, Lon: 151.21}}} {
		hidden := key.For(testID).Hide(info)
		if hidden.Title != "" || hidden.Place != nil || len(hidden.Encrypted) != infoSize+16 {
			t.Errorf("it shows %+v", hidden)
		}
		if _, got, err := key.Open(testID, hidden); err != nil || got.Title != info.Title || !reflect.DeepEqual(got.Place, info.Place) {
			t.Errorf("got %+v, %v", got, err)
		}
		for other, want := range map[Key]error{{}: ErrNoKey, NewKey(): ErrWrongKey} {
			if _, _, err := other.Open(testID, hidden); !errors.Is(err, want) {
				t.Errorf("got %v, not %v", err, want)
			}
		}
	}
}

func TestAKeyShowsOnlyInItsLink(t *testing.T) {
	key := NewKey()
	link := key.Link("peer/name")
	if rest, got, err := CutKey(strings.ToUpper(link)); rest != "PEER/NAME" || got.Text() != key.Text() || err != nil {
		t.Errorf("read %q, %v", rest, err)
	}
	_, _, cutOff := CutKey(link[:len(link)-3])
	if shown := fmt.Sprintf("%v %+v %#v %v", key, struct{ k Key }{key}, key, cutOff); cutOff == nil || strings.Contains(shown, key.Text()[:8]) {
		t.Errorf("it shows as %s", shown)
	}
}

// Whoever has the key can encrypt anything, so the plaintext is fuzzed.
func FuzzDecrypt(f *testing.F) {
	f.Add([]byte{1, 2, 1, 0x67, 2, 0x68, 0xef, 9})
	f.Add(append([]byte{1, 0xff, 0xff}, make([]byte, infoSize)...))
	key := testKey(f)
	f.Fuzz(func(t *testing.T, plain []byte) {
		c, frame := key.For(testID), streams.Frame{}
		frame.Data = c.aead.Seal([]byte{1}, c.nonce(1), plain, associated(&frame))
		if c.Decrypt(&frame) == nil && len(frame.Params) > maxParams {
			t.Error("too many parameters")
		}
		if _, info, _ := key.Open(testID, streams.Info{Encrypted: string(c.aead.Seal(nil, c.nonce(0), plain, nil))}); info.Place != nil && !info.Place.Valid() {
			t.Error("no place on Earth")
		}
	})
}
