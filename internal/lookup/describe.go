package lookup

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// trackTime bounds the search for a camera's track, which is an extra.
const trackTime = 2 * time.Second

// StreamInfo is what a stream's publisher says about it.
type StreamInfo struct {
	ID        string     `json:"id"`
	Title     string     `json:"title"`
	Publisher string     `json:"publisher"`
	Link      string     `json:"link"`
	Lat       *float64   `json:"lat"`
	Lon       *float64   `json:"lon"`
	Live      bool       `json:"live"`
	Recorded  bool       `json:"recorded"`
	Start     time.Time  `json:"start"`
	End       *time.Time `json:"end"`
	Layers    []string   `json:"layers"`
	Codecs    []string   `json:"codecs"`
	CutShort  bool       `json:"cut_short,omitempty"`
	// Encrypted is set for a private stream, and holds its title and place.
	Encrypted []byte `json:"encrypted,omitempty"`
	// KeptFrom is set once --retain has dropped the part of the recording before it.
	KeptFrom time.Time `json:"kept_from,omitzero"`
	// Track is where the camera has been. Only [Service.Describe] looks it up.
	Track []Fix `json:"track,omitempty"`
}

// Fix is where a camera was at one time.
type Fix struct {
	Lat  float64   `json:"lat"`
	Lon  float64   `json:"lon"`
	Time time.Time `json:"time"`
}

// InfoOf describes a stream that is live.
func InfoOf(d *streams.Descriptor) StreamInfo {
	info := StreamInfo{
		ID: d.ID.String(), Title: d.Title, Publisher: PublisherOf(d).String(),
		Live: true, Recorded: d.Recorded, Start: d.Start, Layers: []string{}, Codecs: []string{},
	}
	if d.Encrypted != "" {
		info.Encrypted = []byte(d.Encrypted)
	}
	info.Link = info.Publisher + "/" + d.Name
	if d.Place != nil {
		info.Lat, info.Lon = &d.Place.Lat, &d.Place.Lon
	}
	for _, layer := range d.Layers {
		info.Layers = append(info.Layers, layer.String())
	}
	for _, track := range d.Tracks {
		info.Codecs = append(info.Codecs, (track.Codec &^ streams.Encrypted).String())
	}
	return info
}

// Open checks a key against the stream, and fills in the title and the
// place. It returns what decrypts the frames, which is nil for a public stream.
func (i *StreamInfo) Open(key private.Key) (decrypt func(*streams.Frame) error, err error) {
	id, _ := streams.ParseID(i.ID)
	cipher, info, err := key.Open(id, streams.Info{Encrypted: string(i.Encrypted)})
	if err != nil {
		return nil, errkind.Denied.Wrap(err)
	} else if cipher == nil {
		return nil, nil
	}
	if i.Title = info.Title; info.Place != nil {
		i.Lat, i.Lon = &info.Place.Lat, &info.Place.Lon
	}
	return cipher.Decrypt, nil
}

// Public undoes Open, for those who do not have the key.
func (i StreamInfo) Public() StreamInfo {
	if i.Encrypted != nil {
		i.Title, i.Lat, i.Lon = "", nil, nil
	}
	return i
}

// PublisherOf returns the peer whose key signed d.
func PublisherOf(d *streams.Descriptor) peer.ID { return wire.Publisher(d) }

// InfoOfRecording describes a stream from its recording.
func InfoOfRecording(r keep.Recording) StreamInfo {
	info := InfoOf(r.Descriptor)
	if r.From > 0 {
		info.KeptFrom = info.Start.Add(r.From)
	}
	if info.Live, info.Recorded = r.Live, true; !r.Live {
		info.End, info.CutShort = optional(info.Start.Add(r.Length)), !r.Ended
	}
	return info
}

// Info finds a stream by its id or link.
func (s *Service) Info(ctx context.Context, t Target) (StreamInfo, error) {
	ctx, cancel := tasks.Both(ctx, s.Tasks)
	defer cancel()
	id, err := s.Resolve(ctx, t)
	if err != nil {
		return StreamInfo{}, err
	}
	if info, ok := s.ended.find(id); ok {
		if r, err := s.FindRecording(ctx, id); err == nil { // somebody pinned it
			return InfoOfRecording(r), nil
		}
		return info, nil
	}
	if d := s.Mesh.StatusOf(id).Descriptor; d != nil && !d.Recorded {
		return InfoOf(d), nil
	}
	// A player usually follows, and then finds a keyframe waiting.
	found, err := s.Locate(ctx, id, swarm.Want{Top: streams.Full, Auto: true})
	if found.Live != nil {
		_ = found.Live.Close() // it was never read
	}
	return found.Info, err
}

// Describe is [Service.Info], with the camera's track, or with what the link's key opens.
func (s *Service) Describe(ctx context.Context, stream string) (StreamInfo, error) {
	t, err := ParseTarget(stream)
	if err != nil {
		return StreamInfo{}, err
	}
	info, err := s.Info(ctx, t)
	if err == nil && !t.Key.IsZero() {
		_, err = info.Open(t.Key)
		return info, err
	}
	if err != nil || info.Lat == nil {
		return info, err
	}
	ctx, cancel := context.WithTimeout(ctx, trackTime)
	defer cancel()
	id, _ := streams.ParseID(info.ID)  // it was just printed
	fixes, _ := s.Index.Track(ctx, id) // the rest is of use without it
	for _, f := range fixes {
		info.Track = append(info.Track, Fix{f.Place.Lat, f.Place.Lon, f.Time.UTC()})
	}
	return info, nil
}

// optional is nil for the zero time, which JSON then shows as null.
func optional(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return new(t.UTC())
}
