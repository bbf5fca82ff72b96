// Package footage makes up streams for tests of recordings: the shape of real
// video, filled with seeded noise that no decoder could play.
package footage

import (
	"context"
	"crypto/ed25519"
	"io"
	"math/rand/v2"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// FrameTime is how long a picture lasts. There is a keyframe every GOP pictures.
const (
	FrameTime = time.Second / 30
	GOP       = 60
)

// Camera is a [streams.Source] of pictures, with a frame of sound after each.
type Camera struct {
	rate   streams.Bitrate
	frames int
	next   int
	noise  *rand.ChaCha8
}

// NewCamera returns a camera that films for length. At 2 Mbit/s its keyframes are 50 kB.
func NewCamera(rate streams.Bitrate, length time.Duration) *Camera {
	return &Camera{rate: rate, frames: 2 * int(length/FrameTime), noise: rand.NewChaCha8([32]byte{})}
}

// Next returns the next frame at once.
func (c *Camera) Next(context.Context) (streams.Frame, error) {
	if c.next == c.frames {
		return streams.Frame{}, io.EOF
	}
	picture, sound := c.next/2, c.next%2 == 1
	c.next++
	at := (time.Duration(picture) * time.Second / 30).Truncate(time.Microsecond)
	f := streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, DTS: at, PTS: at}
	perGOP := c.rate.BytesIn(GOP * FrameTime)
	size := perGOP * 85 / 100 / (GOP - 1)
	switch {
	case sound:
		f.Track, f.Codec, f.Entry, size = streams.SoundTrack, streams.AAC, true, perGOP/20/GOP
	case picture%GOP == 0:
		f.Layer, f.Entry, f.Reference, size = streams.Keyframes, true, true, perGOP/10
	case picture%2 == 0:
		f.Layer, f.Reference = streams.Reduced, true
	default:
		f.Layer = streams.Full
	}
	f.Data = make([]byte, size)
	_, err := c.noise.Read(f.Data)
	return f, err
}

// Close does nothing.
func (*Camera) Close() error { return nil }

// Stream is all that a publisher signed.
type Stream struct {
	Descriptor *streams.Descriptor
	// Frames and Pieces are the same pieces, in order.
	Frames [][]*streams.Piece
	Pieces []*streams.Piece
	End    *streams.End
}

// Key returns the key of the publisher with this number.
func Key(number byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(append(make([]byte, ed25519.SeedSize-1), number))
}

// Film signs all that a camera gives. The title tells a publisher's streams
// apart. It panics on arguments that no stream can have.
func Film(key ed25519.PrivateKey, info streams.Info, camera *Camera) Stream {
	var nonce streams.Nonce
	copy(nonce[:], info.Title)
	author, err := streams.NewAuthor(key, nonce, info)
	if err != nil {
		panic(err)
	}
	var s Stream
	for f, err := camera.Next(context.Background()); err == nil; f, err = camera.Next(context.Background()) {
		pieces, err := author.Cut(f)
		if err != nil {
			panic(err)
		}
		s.Frames, s.Pieces = append(s.Frames, pieces), append(s.Pieces, pieces...)
	}
	s.Descriptor, s.End = author.Descriptor(), author.Finish()
	return s
}
