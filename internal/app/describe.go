package app

import (
	"context"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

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
	// Track is where the camera has been. Only [Node.Describe] looks it up.
	Track []Fix `json:"track,omitempty"`
}

// Fix is where a camera was at one time.
type Fix struct {
	Lat  float64   `json:"lat"`
	Lon  float64   `json:"lon"`
	Time time.Time `json:"time"`
}

func infoOf(d *streams.Descriptor) StreamInfo {
	info := StreamInfo{
		ID: d.ID.String(), Title: d.Title, Publisher: publisherOf(d).String(),
		Live: true, Recorded: d.Recorded, Start: d.Start, Layers: []string{}, Codecs: []string{},
	}
	info.Link = info.Publisher + "/" + d.Name
	if d.Place != nil {
		info.Lat, info.Lon = &d.Place.Lat, &d.Place.Lon
	}
	for _, layer := range d.Layers {
		info.Layers = append(info.Layers, layer.String())
	}
	for _, track := range d.Tracks {
		info.Codecs = append(info.Codecs, track.Codec.String())
	}
	return info
}

func publisherOf(d *streams.Descriptor) peer.ID {
	key, _ := crypto.UnmarshalEd25519PublicKey(d.Publisher) // a descriptor's key has the right size
	id, _ := peer.IDFromPublicKey(key)
	return id
}

func infoOfRecording(r keep.Recording) StreamInfo {
	info := infoOf(r.Descriptor)
	if info.Live, info.Recorded = r.Live, true; !r.Live {
		info.End, info.CutShort = optional(info.Start.Add(r.Length)), !r.Ended
	}
	return info
}

// Describe finds a stream by its id or link.
func (n *Node) Describe(ctx context.Context, stream string) (StreamInfo, error) {
	ctx, cancel := n.during(ctx)
	defer cancel()
	id, err := n.resolve(ctx, stream)
	if err != nil {
		return StreamInfo{}, err
	}
	info, err := n.describe(ctx, id)
	if err != nil || info.Lat == nil {
		return info, err
	}
	ctx, cancel = context.WithTimeout(ctx, trackTime)
	defer cancel()
	fixes, _ := n.index.Track(ctx, id) // the rest is of use without it
	for _, f := range fixes {
		info.Track = append(info.Track, Fix{f.Place.Lat, f.Place.Lon, f.Time.UTC()})
	}
	return info, nil
}

func (n *Node) describe(ctx context.Context, id streams.ID) (StreamInfo, error) {
	if info, ok := n.ended.find(id); ok {
		if r, err := n.findRecording(ctx, id); err == nil { // somebody pinned it
			return infoOfRecording(r), nil
		}
		return info, nil
	}
	if d := n.liveDescriptor(id); d != nil && !d.Recorded {
		return infoOf(d), nil
	}
	// A player usually follows, and then finds a keyframe waiting.
	found, err := n.locate(ctx, id, swarm.Want{Top: streams.Full, Auto: true})
	if found.live != nil {
		_ = found.live.Close() // it was never read
	}
	return found.info, err
}
