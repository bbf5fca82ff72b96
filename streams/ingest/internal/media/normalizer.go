// Package media is the one path from any container or protocol to frames. A
// reader hands what it finds to a [Normalizer], on the goroutine of a [Source].
package media

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/nal"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/sound"
)

// Picture is a picture as a reader found it, with times on the source's clock.
type Picture struct {
	Codec    streams.Codec
	DTS, PTS time.Duration
	// Units are NAL units, which may be parameter sets alone, or one JPEG image.
	Units [][]byte
	// Key is the container's word that decoding can start here.
	Key      bool
	Hidden   bool
	Rotation uint8
}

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

	sorter nal.Sorter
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
	return &Normalizer{Remedy: "add --reencode 2M to convert it", out: out, warn: warn, warned: map[string]bool{}}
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
	n.opening.done, n.timeline = true, timeline{steady: true, era: &era{}}
}

// Warn tells the user of trouble.
func (n *Normalizer) Warn(format string, args ...any) {
	if n.warn != nil {
		n.warn(fmt.Sprintf(format, args...))
	}
}

func (n *Normalizer) warnOnce(format string, args ...any) {
	if !n.warned[format] {
		n.warned[format] = true
		n.Warn(format, args...)
	}
}

// RefuseSound reports sound in a codec that cannot be carried. The error is nil
// as long as there may be a picture to go on with.
func (n *Normalizer) RefuseSound(codec string) error {
	n.refused = &ingest.UnsupportedError{What: codec + " sound"}
	if n.opening.noPicture {
		return n.refused
	}
	n.opening.noSound = true
	n.warnOnce("%s sound cannot be carried and is left out; %s", codec, n.Remedy)
	return nil
}

// RefusePicture returns the error for video in a codec that cannot be carried.
func RefusePicture(codec string) error { return &ingest.UnsupportedError{What: codec + " video"} }

// Lost says that part of the video is missing. Pictures resume at an entry.
func (n *Normalizer) Lost() { n.sorter.Interrupt() }

// Restart says that another recording follows, to be joined on without a gap.
func (n *Normalizer) Restart() error {
	err := n.open()
	n.Lost()
	n.timeline.restart()
	n.mp2 = false
	return err
}

// Picture takes the next picture in decode order.
func (n *Normalizer) Picture(p Picture) error {
	n.opening.sawPicture = true
	if syntax := nal.Syntax(p.Codec); n.sorter.Syntax != syntax {
		n.sorter = nal.Sorter{Syntax: syntax}
	}
	f, ok := n.sort(p)
	if !ok || p.Hidden && !f.Reference {
		return nil
	}
	if len(f.Data) > MaxSampleSize {
		n.Oversized()
		return nil
	}
	f.DTS, f.PTS, f.Hidden = p.DTS, p.PTS, p.Hidden
	if (f.PTS - f.DTS).Abs() > maxReorder {
		f.PTS = f.DTS
	}
	if f.Entry {
		f.Rotation = p.Rotation
	}
	if lag := f.DTS - f.PTS; lag < time.Second {
		n.lag = max(n.lag, lag)
	}
	return n.take(f)
}

func (n *Normalizer) sort(p Picture) (streams.Frame, bool) {
	if p.Codec == streams.JPEG {
		return wholeJPEG(p.Units[0])
	}
	return n.sorter.Sort(p.Units, p.PTS, p.Key)
}

// Oversized reports a picture that is too large to carry, and so is lost.
func (n *Normalizer) Oversized() {
	n.warnOnce("pictures over %d MiB are left out; lower the bitrate, or add --reencode 2M", MaxSampleSize>>20)
	n.Lost()
}

// Sound takes the next packet of sound.
func (n *Normalizer) Sound(codec streams.Codec, at time.Duration, p sound.Packet) error {
	if len(p.Data) == 0 || len(p.Data) > MaxSampleSize || len(p.Config) > maxSoundConfig {
		return nil
	}
	f := streams.Frame{
		Track: streams.SoundTrack, Codec: codec, Layer: streams.Audio,
		DTS: at, PTS: at, Entry: true, Data: bytes.Clone(p.Data),
	}
	if codec != streams.MP3 {
		if codec == streams.AAC && sound.AACDuration(p.Config) == 0 {
			n.warnOnce("the AAC sound comes without its configuration, and is left out until that arrives")
			return nil
		}
		f.Params = [][]byte{bytes.Clone(p.Config)}
	}
	return n.take(f)
}

// Sounds takes packets that follow each other from the given time. It returns
// the start of a packet that data ends in, and the time of that.
func (n *Normalizer) Sounds(codec streams.Codec, at time.Duration, s sound.Splitter, data []byte) ([]byte, time.Duration, error) {
	if n.mp2 = codec == streams.MP3 && (n.mp2 || sound.IsMP2(data)); n.mp2 {
		return nil, at, n.RefuseSound("MP2")
	}
	for {
		p, size := s.Split(data)
		if size == 0 {
			return data, at, nil
		}
		if err := n.Sound(codec, at, p); err != nil {
			return nil, at, err
		}
		data, at = data[size:], at+p.Duration
	}
}

// Flush gives out what is held. It fails if the source gave nothing to play.
func (n *Normalizer) Flush() error {
	switch err := n.open(); {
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
		nal.MarkSplice(f)
		n.sorter.Spliced()
	}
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
