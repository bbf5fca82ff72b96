// Package trial runs scenarios on a swarm and measures what its viewers get.
// The same scenario runs in any [World]: the event simulator, real libp2p hosts,
// or a baseline. docs/performance.md defines the figures.
package trial

import (
	"crypto/ed25519"
	"encoding/binary"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Film describes a synthetic stream. Between keyframes, frames of equal size
// alternate between the layers Reduced and Full.
type Film struct {
	Rate      streams.Bitrate
	FrameTime time.Duration
	// A keyframe of KeyframeSize bytes comes every KeyframeEvery frames.
	KeyframeSize, KeyframeEvery int
}

// Reference is the stream of the reference swarm.
var Reference = Film{Rate: 2 * streams.Mbps, FrameTime: time.Second / 30, KeyframeSize: 50_000, KeyframeEvery: 60}

// Time is when a frame enters the publisher, and also its DTS.
func (f Film) Time(frame int) time.Duration { return time.Duration(frame) * f.FrameTime }

// FrameAt is the number of the frame whose time is nearest to t.
func (f Film) FrameAt(t time.Duration) int { return int((t + f.FrameTime/2) / f.FrameTime) }

// Layer is the layer that a frame is in.
func (f Film) Layer(frame int) streams.Layer {
	switch n := frame % f.KeyframeEvery; {
	case n == 0:
		return streams.Keyframes
	case n%2 == 0:
		return streams.Reduced
	}
	return streams.Full
}

// Size is a frame's size in bytes.
func (f Film) Size(frame int) int {
	if f.Layer(frame) == streams.Keyframes {
		return f.KeyframeSize
	}
	return (f.Rate.BytesIn(f.Time(f.KeyframeEvery)) - f.KeyframeSize) / (f.KeyframeEvery - 1)
}

// Camera signs a film's frames one by one.
type Camera struct {
	Film
	Author *streams.Author
	next   int
}

// NewCamera starts a film, under a key that follows from seed.
func NewCamera(film Film, seed uint64) *Camera {
	key := ed25519.NewKeyFromSeed(binary.BigEndian.AppendUint64(make([]byte, ed25519.SeedSize-8), seed))
	c := &Camera{Film: film, Author: must(streams.NewAuthor(key, streams.Nonce{}, streams.Info{Title: "trial"}))}
	must(0, c.Author.Declare(c.frame(0), c.frame(1), c.frame(2)))
	return c
}

// Due is the time of the frame that Shoot gives next.
func (c *Camera) Due() time.Duration { return c.Time(c.next) }

// Shoot returns the pieces of the next frame.
func (c *Camera) Shoot() []*streams.Piece {
	c.next++
	return must(c.Author.Cut(c.frame(c.next - 1)))
}

func (c *Camera) frame(n int) streams.Frame {
	layer := c.Layer(n)
	return streams.Frame{
		Track: streams.VideoTrack, Codec: streams.H264, Layer: layer, DTS: c.Time(n), PTS: c.Time(n),
		Entry: layer == streams.Keyframes, Reference: layer != streams.Full, Data: make([]byte, c.Size(n)),
	}
}

// must is for errors that only a wrong Film can cause.
func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
