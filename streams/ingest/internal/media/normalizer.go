// Package media is the one path from any container or protocol to frames. A
// reader hands what it finds to a [Normalizer], on the goroutine of a [Source].
package media

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

// Output takes a normalizer's frames.
type Output interface {
	// Open is shown the first frames, before they are put.
	Open([]streams.Frame)
	Put(streams.Frame) error
}

// Normalizer turns pictures and sound into frames. It does no I/O, reads no
// clock, and keeps none of the bytes that it is given.
type Normalizer struct {
	// Remedy ends the warning about sound that is left out.
	Remedy string

	out    Output
	warn   func(string)
	warned map[string]bool

	pictures outliers[Picture]
	sounds   outliers[streams.Frame]
	order    decodeOrder
	lipSync  lipSync
	g711     *codec.G711Converter

	sorter codec.Sorter
	fields codec.Fields
	// field is the first half of a picture, and fieldFrame its number.
	field      *Picture
	fieldFrame int
	// lag is the most by which a picture was to be shown before it was decoded.
	lag      time.Duration
	timeline timeline
	opening  opening
	// refused is the sound that is left out, and the error if nothing else comes.
	refused error
	// mp2 says that what the source calls MP3 has turned out to be layer II.
	mp2 bool
}

// NewNormalizer returns a normalizer that writes to out. Warn may be nil.
func NewNormalizer(out Output, warn func(string)) *Normalizer {
	n := &Normalizer{Remedy: "add --reencode 2M to convert it", out: out, warn: warn, warned: map[string]bool{}}
	n.sounds.run = soundRun
	return n
}

// Expect says which tracks the source declares. Without it, both are expected.
func (n *Normalizer) Expect(picture, sound bool) {
	n.opening.noPicture, n.opening.noSound = !picture, !sound || n.refused != nil
}

// TrustClock says that the source's clock never jumps, however long its gaps.
func (n *Normalizer) TrustClock() { n.timeline.steady = true }

// KeepClock leaves times as they are and waits for no track, for the output of
// an encoder that is fed frames in stream time.
func (n *Normalizer) KeepClock() {
	n.opening.done, n.timeline = true, timeline{steady: true, period: &period{}}
}

// Warn tells the user of trouble.
func (n *Normalizer) Warn(format string, args ...any) {
	if n.warn != nil {
		n.warn(fmt.Sprintf(format, args...))
	}
}

// WarnOnce is Warn for trouble that recurs. Each format is heard of once.
func (n *Normalizer) WarnOnce(format string, args ...any) {
	if !n.warned[format] {
		n.warned[format] = true
		n.Warn(format, args...)
	}
}

// Restart says that another recording follows, to be joined on without a gap.
func (n *Normalizer) Restart() error {
	err := n.release()
	n.Lost()
	n.timeline.restart()
	n.pictures.seen, n.sounds.seen = 0, 0
	n.order, n.lipSync, n.g711, n.mp2 = decodeOrder{}, lipSync{}, nil, false
	return err
}

// release gives out every frame that waits for a later one.
func (n *Normalizer) release() error {
	return cmp.Or(n.ordered(n.pictures.flush()), n.timed(n.sounds.flush()), n.open())
}

// Flush gives out what is held. It fails if the source gave nothing to play.
func (n *Normalizer) Flush() error {
	switch err := n.release(); {
	case err != nil || n.opening.done:
		return err
	case n.opening.sawPicture:
		return errors.New("the video has no keyframe with its codec parameters, so none of it can be decoded")
	case n.refused != nil:
		return n.refused
	}
	return errors.New("the source ended without any video or sound")
}

func (n *Normalizer) take(f streams.Frame) error {
	if !n.opening.done {
		if n.opening.hold(f) {
			return nil
		}
		return n.open()
	}
	if !n.place(&f) || f.DTS < 0 && f.Track == streams.SoundTrack {
		return nil
	}
	if f.DTS < 0 { // a track that came late, with a time from before the start
		f.DTS, f.PTS = 0, max(f.PTS, 0)
		n.timeline.picture.dts = 0
	}
	return n.put(f)
}

func (n *Normalizer) place(f *streams.Frame) bool {
	if f.Track == streams.SoundTrack {
		keep, _ := n.timeline.place(f)
		return keep
	}
	f.DTS -= n.lag
	if _, spliced := n.timeline.place(f); f.Entry && spliced {
		f.Data = codec.MarkSplice(f)
		n.sorter.Spliced()
	}
	n.lipSync.observe(f.DTS, n.timeline.sound.dts)
	return true
}

// open ends the wait for tracks, and makes the earliest frame time zero.
func (n *Normalizer) open() error {
	held := n.opening.frames
	if len(held) == 0 {
		return nil
	}
	n.opening.frames, n.opening.done = nil, true
	frames, first := held[:0], time.Duration(0)
	for _, f := range held {
		if n.place(&f) {
			frames, first = append(frames, f), min(first, f.DTS)
		}
	}
	n.timeline.shift(-first)
	for i := range frames {
		frames[i].DTS -= first
		frames[i].PTS -= first
	}
	n.out.Open(frames)
	for _, f := range frames {
		if err := n.put(f); err != nil {
			return err
		}
	}
	return nil
}

func (n *Normalizer) put(f streams.Frame) error {
	f.DTS, f.PTS = f.DTS.Truncate(time.Microsecond), f.PTS.Truncate(time.Microsecond)
	return n.out.Put(f)
}

// Refusal reports whether err is about the kind of input, so that trying the
// same source again is of no use.
func Refusal(err error) bool {
	_, ok := errors.AsType[*ingest.UnsupportedError](err)
	return ok
}
