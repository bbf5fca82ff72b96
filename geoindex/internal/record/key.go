package record

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/golang/geo/s2"

	"github.com/vantage-p2p/vantage/streams"
)

// A time bucket is 2^shift milliseconds long.
const (
	allTime = 0
	season  = 32 // 49.7 days
	day     = 27 // 37.3 hours
)

// tiers are ever finer ways to divide space and time. Each key of one tier lies
// within one key of the tier before. Only legs use the times and the last tier.
var tiers = [...]struct{ level, shift int }{
	{-1, allTime}, // the world
	{4, allTime},  // about 570 km
	{8, allTime},  // 36 km
	{11, season},  // 4.5 km
	{14, season},  // 560 m
	{15, day},     // 280 m
}

// EndOfDay is the last moment in t's finest bucket, which no leg may run past.
func EndOfDay(t Millis) Millis { return t | (1<<day - 1) }

// Key is what a few servers hold records under. It is either a cell and a time
// bucket for one Kind, or, with no Kind, a name.
type Key struct {
	Kind   Kind
	Tier   uint8
	Cell   s2.CellID
	Bucket int64
	name   [16]byte
}

func named(what string, parts ...[]byte) Key {
	sum := sha256.Sum256(append([]byte(what), slices.Concat(parts...)...))
	return Key{name: [16]byte(sum[:])}
}

// StreamKey holds all of one stream's records.
func StreamKey(id streams.ID) Key { return named("stream/", id[:]) }

// LinkKey holds the streams that a publisher gave one name.
func LinkKey(publisher ed25519.PublicKey, name string) Key {
	return named("link/", publisher, []byte(name))
}

// AnswerKey holds the streams that answer a request.
func AnswerKey(request streams.Nonce) Key { return named("answer/", request[:]) }

// Named reports whether k is a name, and not a cell.
func (k Key) Named() bool { return k.Kind == 0 }

// Finest reports whether there is no tier to which k could overflow.
func (k Key) Finest() bool { return k.Named() || int(k.Tier) == tierCount(k.Kind)-1 }

func tierCount(kind Kind) int {
	if kind == Leg {
		return len(tiers)
	}
	return len(tiers) - 1
}

const keyPrefix = "geo1"

// Bytes is the key on the wire and in the DHT.
func (k Key) Bytes() []byte {
	b := append([]byte(keyPrefix), byte(k.Kind), k.Tier)
	if k.Named() {
		return append(b, k.name[:]...)
	}
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, uint64(k.Cell)), uint64(k.Bucket))
}

// ParseKey reads what [Key.Bytes] writes.
func ParseKey(b []byte) (Key, bool) {
	if len(b) != len(keyPrefix)+2+16 || string(b[:len(keyPrefix)]) != keyPrefix {
		return Key{}, false
	}
	b = b[len(keyPrefix):]
	k := Key{Kind: Kind(b[0]), Tier: b[1]}
	if k.Named() {
		k.name = [16]byte(b[2:])
		return k, k.Tier == 0
	}
	k.Cell, k.Bucket = s2.CellID(binary.BigEndian.Uint64(b[2:])), int64(binary.BigEndian.Uint64(b[10:]))
	if k.Kind > Advert || int(k.Tier) >= tierCount(k.Kind) {
		return Key{}, false
	}
	shift := shiftOf(k.Kind, int(k.Tier))
	inTime := k.Bucket == 0 || (shift != allTime && int64(-Forever>>shift) <= k.Bucket && k.Bucket < int64(Forever>>shift))
	if k.Tier == 0 {
		return k, inTime && k.Cell == 0
	}
	return k, inTime && k.Cell.IsValid() && k.Cell.Level() == tiers[k.Tier].level
}

func shiftOf(kind Kind, tier int) int {
	if kind != Leg {
		return allTime
	}
	return tiers[tier].shift
}

func bucketOf(kind Kind, tier int, t Millis) int64 {
	if shift := shiftOf(kind, tier); shift != allTime {
		return int64(t >> shift)
	}
	return 0
}

// Keys returns every key that r is filed under.
func (r *Record) Keys() []Key {
	var keys []Key
	for tier := range tierCount(r.Kind) {
		keys = append(keys, r.keysAt(tier)...)
	}
	return append(keys, r.names()...)
}

func (r *Record) names() []Key {
	if r.Kind != Live && r.Kind != Leg {
		return nil
	}
	keys := []Key{StreamKey(r.ID)}
	if r.Part == 0 && r.Name != "" {
		keys = append(keys, LinkKey(r.Signer, r.Name))
	}
	if r.Part == 0 && r.Answers != (streams.Nonce{}) {
		keys = append(keys, AnswerKey(r.Answers))
	}
	return keys
}

func (r *Record) keysAt(tier int) []Key {
	if tier == 0 && (len(r.Track) > 0 || r.Kind == Advert) {
		return []Key{{Kind: r.Kind}}
	}
	var keys []Key
	for _, fix := range r.Track {
		cell := s2.CellIDFromLatLng(s2.LatLngFromDegrees(fix.Place.Lat, fix.Place.Lon)).Parent(tiers[tier].level)
		k := Key{Kind: r.Kind, Tier: uint8(tier), Cell: cell, Bucket: bucketOf(r.Kind, tier, fix.Time)}
		if !slices.Contains(keys, k) {
			keys = append(keys, k)
		}
	}
	return keys
}

// Under reports whether r is filed under k.
func (r *Record) Under(k Key) bool {
	if k.Named() {
		return slices.Contains(r.names(), k)
	}
	return slices.Contains(r.keysAt(int(k.Tier)), k)
}

// Below returns r's keys in the next tier that lie within k.
func (r *Record) Below(k Key) []Key {
	if k.Finest() {
		return nil
	}
	return slices.DeleteFunc(r.keysAt(int(k.Tier)+1), func(child Key) bool { return !k.Holds(child) })
}

// Holds reports whether child is a key of the next tier that lies within k.
func (k Key) Holds(child Key) bool {
	from, _ := child.span()
	return child.Kind == k.Kind && child.Tier == k.Tier+1 && (k.Tier == 0 || k.Cell.Contains(child.Cell)) &&
		bucketOf(k.Kind, int(k.Tier), from) == k.Bucket
}

func (k Key) span() (first, last Millis) {
	shift := shiftOf(k.Kind, int(k.Tier))
	if shift == allTime {
		return -Forever, Forever
	}
	return Millis(k.Bucket << shift), Millis((k.Bucket+1)<<shift - 1)
}
