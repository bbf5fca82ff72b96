package record

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

const purpose = "vantage/listing/1"

var (
	// ErrForged means that a record is not as its signer made it.
	ErrForged = errors.New("a listing is forged or altered")
	// ErrUnknownKind marks a record of a later version, and is no offence.
	ErrUnknownKind = errors.New("a listing is of an unknown kind")

	errMalformed = errors.New("a listing is malformed")
)

// Seal signs r, and returns it as every reader will see it.
func Seal(key ed25519.PrivateKey, r Record) (*Record, error) {
	m := &pb.Record{
		Kind: uint32(r.Kind), Signer: key.Public().(ed25519.PublicKey), Nonce: r.Nonce[:], Part: r.Part,
		Revision: int64(r.Revision), Gone: r.Gone, Expires: int64(r.Expires), Text: r.Text, Name: r.Name,
		Created: int64(r.Created), Start: int64(r.Start), End: int64(r.End), Until: int64(r.Until),
		State: uint32(r.State), Radius: r.Radius, Free: r.Free, Addrs: r.Addrs,
	}
	if r.Answers != (streams.Nonce{}) {
		m.Answers = r.Answers[:]
	}
	var last [3]int64
	for _, fix := range r.Track {
		next := [3]int64{int64(fix.Time), units(fix.Place.Lat), units(fix.Place.Lon)}
		m.Track = append(m.Track, next[0]-last[0], next[1]-last[1], next[2]-last[2])
		last = next
	}
	body, err := proto.Marshal(m)
	if err != nil {
		return nil, fmt.Errorf("encode a listing: %w", err)
	}
	return parse(slices.Concat(body, ed25519.Sign(key, append([]byte(purpose), body...))))
}

// Open verifies and decodes a record. The record retains sealed.
func Open(sealed []byte) (_ *Record, err error) {
	defer tasks.Contain(&err) // libraries are given a stranger's bytes
	r, err := parse(sealed)
	if err != nil {
		return nil, err
	}
	n := len(sealed) - ed25519.SignatureSize
	if !ed25519.Verify(r.Signer, append([]byte(purpose), sealed[:n]...), sealed[n:]) {
		return nil, ErrForged
	}
	return r, nil
}

func parse(sealed []byte) (*Record, error) {
	var m pb.Record
	n := len(sealed) - ed25519.SignatureSize
	if n < 0 || len(sealed) > MaxSize || proto.Unmarshal(sealed[:n], &m) != nil ||
		len(m.Signer) != ed25519.PublicKeySize || len(m.Nonce) != len(streams.Nonce{}) {
		return nil, errMalformed
	}
	if m.Kind < uint32(Live) || m.Kind > uint32(Advert) {
		return nil, ErrUnknownKind
	}
	r := &Record{
		Kind: Kind(m.Kind), Signer: m.Signer, Nonce: streams.Nonce(m.Nonce), Part: m.Part,
		Revision: Millis(m.Revision), Gone: m.Gone, Expires: Millis(m.Expires), Text: m.Text, Name: m.Name,
		Created: Millis(m.Created), Start: Millis(m.Start), End: Millis(m.End), Until: Millis(m.Until),
		State: State(min(m.State, uint32(CutShort))), Radius: m.Radius, Free: m.Free, Addrs: m.Addrs,
		ID: streams.NewID(m.Signer, streams.Nonce(m.Nonce)), Sealed: sealed,
	}
	copy(r.Answers[:], m.Answers)
	var at, lat, lon int64
	for steps := m.Track; len(steps) >= 3; steps = steps[3:] {
		at, lat, lon = at+steps[0], lat+steps[1], lon+steps[2]
		r.Track = append(r.Track, Fix{Millis(at), streams.Place{Lat: float64(lat) / unitsPerDegree, Lon: float64(lon) / unitsPerDegree}})
	}
	if len(m.Track)%3 != 0 || !r.valid() {
		return nil, errMalformed
	}
	return r, nil
}

func (r *Record) valid() bool {
	inRange := func(t Millis) bool { return -Forever < t && t < Forever }
	for _, t := range []Millis{r.Revision, r.Expires, r.Created, r.Start, r.End, r.Until} {
		if !inRange(t) {
			return false
		}
	}
	for i, fix := range r.Track {
		if !inRange(fix.Time) || !fix.Place.Valid() || (i > 0 && fix.Time < r.Track[i-1].Time) {
			return false
		}
	}
	if len(r.Text) > streams.MaxTitle || len(r.Name) > streams.MaxName || len(r.Addrs) > MaxAddrs {
		return false
	}
	switch r.Kind {
	case Leg:
		n := len(r.Track)
		return r.Part < MaxLegs && n <= MaxFixes && r.Start <= r.End &&
			(n == 0 || (r.Track[n-1].Time <= r.Until && r.Until <= EndOfDay(r.Track[0].Time)))
	case Request:
		return r.Part == 0 && len(r.Track) == 1 && r.Radius > 0 && r.Radius <= MaxRadius
	}
	return r.Part == 0 && len(r.Track) <= 1
}

const bundleVersion = 1

// Bundle encodes records for saving.
func Bundle(records []*Record) []byte {
	m := &pb.Bundle{Version: bundleVersion}
	for _, r := range records {
		m.Records = append(m.Records, r.Sealed)
	}
	saved, _ := proto.Marshal(m) // only text can fail to encode
	return saved
}

// Unbundle verifies and decodes the saved legs of stream id.
func Unbundle(id streams.ID, saved []byte) (Set, error) {
	var m pb.Bundle
	if proto.Unmarshal(saved, &m) != nil || len(m.Records) > MaxLegs {
		return nil, errMalformed
	}
	if m.Version > bundleVersion {
		return nil, fmt.Errorf("a listing was saved in format %d by a newer version of this program", m.Version)
	}
	legs := Set{}
	for _, sealed := range m.Records {
		r, err := Open(sealed)
		if err != nil {
			return nil, err
		}
		if r.ID != id || r.Kind != Leg {
			return nil, fmt.Errorf("the listing is not that of recording %s", id)
		}
		legs.Add(r)
	}
	return legs, nil
}
