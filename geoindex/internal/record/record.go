// Package record defines the signed records of the index, and the keys that
// they are filed under. It does no I/O.
package record

import (
	"crypto/ed25519"
	"math"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Millis is a Unix time in milliseconds.
type Millis int64

// At converts t, which it clamps to the valid times.
func At(t time.Time) Millis {
	const limit = int64(Forever)/1000 - 1
	if seconds := t.Unix(); seconds > limit || seconds < -limit {
		return Millis(min(max(seconds, -limit), limit) * 1000)
	}
	return Millis(t.UnixMilli())
}

// Time converts m, in UTC.
func (m Millis) Time() time.Time { return time.UnixMilli(int64(m)).UTC() }

// Add returns the time d after m.
func (m Millis) Add(d time.Duration) Millis { return m + Millis(d.Milliseconds()) }

// Kind is what a record says.
type Kind uint8

// The kinds of record.
const (
	Live    Kind = iota + 1 // a stream is on the air, and where
	Leg                     // where a recording was during a stretch of its time
	Request                 // someone asks for a shot
	Advert                  // a keeper offers its disk
)

// State is what is known of a stream's recording.
type State uint8

// The states of a recording.
const (
	Unrecorded State = iota
	Rolling
	Finished
	CutShort
)

// Fix says that a camera was at Place from Time until its next fix.
type Fix struct {
	Time  Millis
	Place streams.Place
}

// Record is one signed statement. It must not be changed once it is sealed.
type Record struct {
	Kind     Kind
	Signer   ed25519.PublicKey
	Nonce    streams.Nonce
	Part     uint32
	Revision Millis
	Gone     bool
	Expires  Millis
	// Track is in order of time. It is empty if no place is disclosed, and only
	// a leg's has more than one fix.
	Track []Fix

	Text, Name                 string
	Created, Start, End, Until Millis
	State                      State
	Answers                    streams.Nonce

	Radius float64
	Free   int64
	Addrs  [][]byte

	// ID derives from Signer and Nonce, so nobody can sign for another's stream.
	ID     streams.ID
	Sealed []byte
}

// Slot is what revisions of one record have in common.
type Slot struct {
	ID   streams.ID
	Kind Kind
	Part uint32
}

// Slot returns the record's slot.
func (r *Record) Slot() Slot { return Slot{r.ID, r.Kind, r.Part} }

// Supersedes reports whether r takes the place of old, which is nil or of the
// same slot. A withdrawal beats every revision that is not one.
func (r *Record) Supersedes(old *Record) bool {
	switch {
	case old == nil:
		return true
	case r.Kind == Leg && r.Gone != old.Gone:
		return r.Gone
	}
	return r.Revision > old.Revision
}

// SignerOnly reports whether only r's signer may put it. Live records and adverts
// claim that the signer is online, so a put by anyone else is a replay.
func (r *Record) SignerOnly() bool { return r.Kind == Live || r.Kind == Advert }

// Expired reports whether r's signed lifetime is over. A leg has none.
func (r *Record) Expired(now Millis) bool { return r.Kind != Leg && r.Expires <= now }

// During returns the fixes that hold at some moment between from and to.
func (r *Record) During(from, to Millis) []Fix {
	if r.Kind == Leg && r.Until < from {
		return nil
	}
	track := r.Track
	for len(track) > 1 && track[1].Time <= from {
		track = track[1:]
	}
	for len(track) > 0 && track[len(track)-1].Time > to {
		track = track[:len(track)-1]
	}
	return track
}

// Set keeps the newest record of each slot.
type Set map[Slot]*Record

// Add reports whether r was new to the set.
func (s Set) Add(r *Record) bool {
	if !r.Supersedes(s[r.Slot()]) {
		return false
	}
	s[r.Slot()] = r
	return true
}

const unitsPerDegree = 1e7

func units(degrees float64) int64 { return int64(math.Round(degrees * unitsPerDegree)) }
