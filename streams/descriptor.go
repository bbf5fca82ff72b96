package streams

import (
	"crypto/ed25519"
	"fmt"
	"math"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/streams/internal/pb"
)

// Place is a point on Earth, in WGS 84 degrees.
type Place struct{ Lat, Lon float64 }

// Valid reports whether both coordinates are in range.
func (p Place) Valid() bool { return math.Abs(p.Lat) <= 90 && math.Abs(p.Lon) <= 180 }

// Info is what a publisher says about a stream.
type Info struct {
	Title string
	// Name is the NAME in the link PEER/NAME.
	Name string
	// Start is when stream time zero was filmed, by the publisher's clock.
	Start time.Time
	// Place is where the stream began, or nil if that is not disclosed.
	Place *Place
	// Recorded says that the stream is being kept, so it can be rewound.
	Recorded bool
	// Retain, unless zero, asks holders to keep only so much of the newest part of
	// the recording. It is a whole number of seconds.
	Retain time.Duration
	// Encrypted, unless empty, marks a private stream. It holds the title and the
	// place, for those who have the key.
	Encrypted string
}

func (i *Info) check() error {
	switch {
	case len(i.Title) > MaxTitle:
		return fmt.Errorf("the title is %d bytes long; the limit is %d", len(i.Title), MaxTitle)
	case len(i.Name) > MaxName:
		return fmt.Errorf("the name is %d bytes long; the limit is %d", len(i.Name), MaxName)
	case !utf8.ValidString(i.Title) || !utf8.ValidString(i.Name):
		return fmt.Errorf("the title %q or the name %q is not UTF-8 text", i.Title, i.Name)
	case i.Retain < 0 || i.Retain%time.Second != 0 || i.Retain/time.Second > math.MaxUint32:
		return fmt.Errorf("the retention time %v is not a whole number of seconds within a century", i.Retain)
	case i.Place != nil && !i.Place.Valid():
		return fmt.Errorf("%v, %v is not a place on Earth", i.Place.Lat, i.Place.Lon)
	}
	return nil
}

// Descriptor is a stream's signed description. It is shared between
// goroutines, and must not be changed; its author issues revisions instead.
type Descriptor struct {
	Info
	ID        ID
	Publisher ed25519.PublicKey
	Nonce     Nonce
	// Revision rises whenever a track or a layer first appears.
	Revision uint64
	// Tracks and Layers list what the stream has carried so far, the layers in
	// rising order. Both are empty while a publisher waits for its encoder.
	Tracks []Track
	Layers []Layer

	sealed      []byte
	delegations *delegationCache
	lastGroup   *lastGroup
}

// Bytes returns the descriptor as it is sent and stored.
func (d *Descriptor) Bytes() []byte { return d.sealed }

func (d *Descriptor) sign(key ed25519.PrivateKey) error {
	m := &pb.Descriptor{
		Publisher: d.Publisher, Nonce: d.Nonce[:], Revision: d.Revision,
		Title: d.Title, Name: d.Name, StartUnixMs: d.Start.UnixMilli(), Recorded: d.Recorded,
		RetainS: uint32(d.Retain / time.Second), Encrypted: []byte(d.Encrypted),
	}
	if d.Place != nil {
		m.Place = &pb.Place{Lat: d.Place.Lat, Lon: d.Place.Lon}
	}
	for _, t := range d.Tracks {
		m.Tracks = append(m.Tracks, &pb.Track{Kind: uint32(t.Kind), Codec: uint32(t.Codec)})
	}
	for _, l := range d.Layers {
		m.Layers |= 1 << l
	}
	body, err := proto.Marshal(m)
	if err != nil {
		return fmt.Errorf("encode descriptor: %w", err)
	}
	d.sealed = seal(key, forDescriptor, d.ID, body)
	return nil
}

// OpenDescriptor verifies and decodes a descriptor. The caller still has to
// check that its ID is the one that was asked for.
func OpenDescriptor(sealed []byte) (*Descriptor, error) {
	body, _, err := splitSealed(sealed)
	var m pb.Descriptor
	if err != nil || len(sealed) > maxDescriptorSize || proto.Unmarshal(body, &m) != nil ||
		len(m.Publisher) != ed25519.PublicKeySize || len(m.Nonce) != len(Nonce{}) || len(m.Tracks) > maxTracks {
		return nil, fmt.Errorf("descriptor: %w", errMalformed)
	}
	d := &Descriptor{
		Info: Info{Title: m.Title, Name: m.Name, Start: time.UnixMilli(m.StartUnixMs).UTC(), Recorded: m.Recorded},
		ID:   NewID(m.Publisher, Nonce(m.Nonce)), Publisher: m.Publisher, Revision: m.Revision,
		Nonce: Nonce(m.Nonce), sealed: sealed, delegations: new(delegationCache), lastGroup: new(lastGroup),
	}
	if err := checkSeal(d.Publisher, forDescriptor, d.ID, sealed); err != nil {
		return nil, fmt.Errorf("descriptor: %w", err)
	}
	d.Retain, d.Encrypted = time.Duration(m.RetainS)*time.Second, string(m.Encrypted)
	if m.Place != nil {
		d.Place = &Place{Lat: m.Place.Lat, Lon: m.Place.Lon}
	}
	for _, t := range m.Tracks {
		if t.Kind <= math.MaxUint8 && t.Codec <= math.MaxUint8 {
			d.Tracks = append(d.Tracks, Track{Kind: TrackKind(t.Kind), Codec: Codec(t.Codec)})
		}
	}
	for l := range Layer(MaxLayers) {
		if m.Layers&(1<<l) != 0 {
			d.Layers = append(d.Layers, l)
		}
	}
	if err := d.check(); err != nil {
		return nil, fmt.Errorf("descriptor: %w", err)
	}
	return d, nil
}
