package app

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex"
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

// Describe finds a stream by its id or link.
func (n *Node) Describe(ctx context.Context, stream string) (StreamInfo, error) {
	id, err := n.resolve(ctx, stream)
	if err != nil {
		return StreamInfo{}, err
	}
	if info, ok := n.ended.find(id); ok {
		return info, nil
	}
	for _, s := range n.mesh.Status() {
		if s.ID == id && s.Descriptor != nil {
			return infoOf(s.Descriptor), nil
		}
	}
	feed, err := n.joinSwarm(ctx, id, swarm.Want{Top: streams.Audio, Priority: maxPriority})
	if err != nil {
		return StreamInfo{}, err
	}
	defer feed.Close()
	first, err := feed.Next(ctx)
	if err != nil {
		return StreamInfo{}, err
	}
	return infoOf(first.Descriptor), nil
}

// target is a stream's id or, if publisher is set, a link PEER/NAME.
type target struct {
	id        streams.ID
	publisher peer.ID
	name      string
}

func parseTarget(stream string) (t target, err error) {
	owner, name, isLink := strings.Cut(strings.TrimSpace(stream), "/")
	if !isLink {
		if t.id, err = streams.ParseID(stream); err != nil {
			return t, Errorf(ErrInvalid, "%w; search lists ids", err)
		}
		return t, nil
	}
	t.name = name
	if t.publisher, err = peer.Decode(owner); err != nil || name == "" {
		return t, Errorf(ErrInvalid, "%q is not a link of the form PEER/NAME; publish prints the link, and search lists ids", stream)
	}
	return t, nil
}

// resolve reads a stream id, or looks up the newest stream under a link.
func (n *Node) resolve(ctx context.Context, stream string) (streams.ID, error) {
	t, err := parseTarget(stream)
	if err != nil || t.publisher == "" {
		return t.id, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	n.awaitFirstPeer(ctx)
	id, err := n.index.Resolve(ctx, t.publisher, t.name)
	if errors.Is(err, geoindex.ErrNotFound) || errors.Is(err, context.DeadlineExceeded) {
		err = n.notFound(stream)
	}
	return id, err
}

func (n *Node) joinSwarm(ctx context.Context, id streams.ID, want swarm.Want) (*swarm.Feed, error) {
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	if n.publications.find(id.String()) == nil {
		n.awaitFirstPeer(ctx)
	}
	feed, err := n.mesh.Watch(ctx, id, want)
	if errors.Is(err, swarm.ErrNotFound) || errors.Is(err, context.DeadlineExceeded) {
		err = n.notFound(id.String())
	}
	return feed, err
}

func (n *Node) notFound(stream string) error {
	if n.alone() {
		return Errorf(ErrNotFound, "cannot look for stream %q, since this node has no peers; give it one with --join", stream)
	}
	return Errorf(ErrNotFound, "no peer has stream %q; it may have ended, and search lists those there are", stream)
}
