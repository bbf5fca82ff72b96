package playback_test

import (
	"crypto/ed25519"
	"fmt"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	frameTime = 100 * time.Millisecond
	delay     = time.Second
)

var epoch = time.Unix(1e9, 0)

// stream is a made-up stream, written as one letter for each frame:
//
//	a  sound                    K  keyframe         P  reference, in Reduced
//	S  small keyframe           s  small reference  B  reference, in Full
//	l  leading, not reference   L  leading P        b  not reference
//	H  keyframe of ten pieces
//
// Frame i has the time i*frameTime, and is known by its letter and i.
type stream struct {
	letters    string
	descriptor *streams.Descriptor
	pieces     [][]*streams.Piece
	end        *streams.End
}

var frameKinds = map[byte]streams.Frame{
	'a': {Track: streams.SoundTrack, Layer: streams.Audio, Entry: true},
	'S': {Track: streams.SmallTrack, Layer: streams.Small, Entry: true, Reference: true},
	's': {Track: streams.SmallTrack, Layer: streams.Small, Reference: true},
	'K': {Track: streams.VideoTrack, Layer: streams.Keyframes, Entry: true, Reference: true},
	'H': {Track: streams.VideoTrack, Layer: streams.Keyframes, Entry: true, Reference: true, Data: make([]byte, 38_000)},
	'P': {Track: streams.VideoTrack, Layer: streams.Reduced, Reference: true},
	'L': {Track: streams.VideoTrack, Layer: streams.Reduced, Reference: true, Leading: true},
	'B': {Track: streams.VideoTrack, Layer: streams.Full, Reference: true},
	'b': {Track: streams.VideoTrack, Layer: streams.Full},
	'l': {Track: streams.VideoTrack, Layer: streams.Full, Leading: true},
}

func newStream(letters string) *stream {
	s := &stream{letters: letters}
	author := must(streams.NewAuthor(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), streams.Nonce{}, streams.Info{}))
	for i := range len(letters) {
		f := frameKinds[letters[i]]
		f.Codec, f.DTS, f.PTS, f.Data = streams.H264, time.Duration(i)*frameTime, time.Duration(i)*frameTime, append(make([]byte, 8), f.Data...)
		if f.Track == streams.SoundTrack {
			f.Codec = streams.AAC
		}
		s.pieces = append(s.pieces, must(author.Cut(f)))
	}
	s.descriptor, s.end = author.Descriptor(), author.Finish()
	return s
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// span starts just before frame i.
func (s *stream) span(i int, top streams.Layer) streams.Event {
	return streams.Event{Span: &streams.Span{From: s.pieces[i][0].Before, Top: top}}
}

// viewer drives a buffer as a player would, in made-up time.
type viewer struct {
	*playback.Buffer
	stream *stream
	now    time.Duration
	played []int
	at     map[int]time.Duration
}

func (s *stream) viewer(config playback.Config, from int, top streams.Layer) *viewer {
	v := &viewer{Buffer: playback.NewBuffer(config), stream: s, at: map[int]time.Duration{}}
	v.add(streams.Event{Descriptor: s.descriptor})
	v.add(s.span(from, top))
	return v
}

func (v *viewer) drain() {
	for f, ok := v.Next(epoch.Add(v.now)); ok; f, ok = v.Next(epoch.Add(v.now)) {
		i := int(f.DTS / frameTime)
		v.played, v.at[i] = append(v.played, i), v.now
	}
}

func (v *viewer) add(e streams.Event) {
	v.Add(epoch.Add(v.now), e)
	v.drain()
}

func (v *viewer) waitUntil(t time.Duration) {
	for at, ok := v.Deadline(); ok && at.Sub(epoch) <= t; at, ok = v.Deadline() {
		v.now = max(v.now, at.Sub(epoch))
		v.drain()
	}
	v.now = max(v.now, t)
}

func (v *viewer) receive(frame int) {
	for _, p := range v.stream.pieces[frame] {
		v.add(streams.Event{Piece: p})
	}
}

// receiveLive delivers the frames from first to last, each at its own time.
func (v *viewer) receiveLive(first, last int) {
	for i := first; i <= last; i++ {
		v.waitUntil(time.Duration(i) * frameTime)
		v.receive(i)
	}
}

func (v *viewer) stats() playback.Stats { return v.Stats(epoch.Add(v.now)) }

// summary is the stream's letters, with a dot for each frame that was not played.
func (v *viewer) summary() string {
	letters := []byte(strings.Repeat(".", len(v.stream.letters)))
	for _, i := range v.played {
		if letters[i] != '.' {
			return fmt.Sprintf("frame %d twice", i)
		}
		letters[i] = v.stream.letters[i]
	}
	return string(letters)
}
