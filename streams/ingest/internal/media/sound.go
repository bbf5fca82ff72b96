package media

import (
	"bytes"
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

// RefuseSound reports sound in a codec that cannot be carried. The error is nil
// as long as there may be a picture to go on with.
func (n *Normalizer) RefuseSound(name string) error {
	n.refused = &ingest.UnsupportedError{What: name + " sound"}
	if n.opening.noPicture {
		return n.refused
	}
	n.opening.noSound = true
	n.WarnOnce("%s sound cannot be carried and is left out; %s", name, n.Remedy)
	return nil
}

// Sound takes the next packet of sound.
func (n *Normalizer) Sound(c streams.Codec, at time.Duration, p codec.Packet) error {
	if len(p.Data) == 0 || len(p.Data) > MaxSampleSize || len(p.Config) > maxSoundConfig {
		return nil
	}
	f := streams.Frame{Track: streams.SoundTrack, Codec: c, Layer: streams.Audio, Entry: true, Data: bytes.Clone(p.Data)}
	switch c {
	case streams.AAC:
		if p.Duration = codec.AACDuration(p.Config); p.Duration == 0 {
			n.WarnOnce("the AAC sound comes without its configuration, and is left out until that arrives")
			return nil
		}
		f.Params = [][]byte{bytes.Clone(p.Config)}
	case streams.Opus:
		f.Params, p.Duration = [][]byte{bytes.Clone(p.Config)}, codec.OpusDuration(p.Data)
	}
	for _, at := range n.lipSync.place(at, p.Duration) {
		if err := n.timed(n.sounds.add(f, at, 0, n.timeline.steady)); err != nil {
			return err
		}
	}
	return nil
}

// timed takes sound whose times have been checked.
func (n *Normalizer) timed(due []stamped[streams.Frame]) error {
	for _, s := range due {
		s.frame.DTS, s.frame.PTS = s.at, s.at
		if err := n.take(s.frame); err != nil {
			return err
		}
	}
	return nil
}

// G711 takes the next stretch of G.711, which goes on as AAC.
func (n *Normalizer) G711(format codec.G711, at time.Duration, data []byte) error {
	if n.g711 == nil || n.g711.Format != format {
		if n.g711 = codec.NewG711Converter(format); n.g711 == nil {
			return n.RefuseSound(fmt.Sprintf("%d Hz G.711", format.Rate))
		}
	}
	packets, at := n.g711.Convert(at, data)
	for _, p := range packets {
		if err := n.Sound(streams.AAC, at, p); err != nil {
			return err
		}
		at += p.Duration
	}
	return nil
}

// Sounds takes packets that follow each other from the given time. It returns
// the start of a packet that data ends in, and the time of that.
func (n *Normalizer) Sounds(c streams.Codec, at time.Duration, s codec.Splitter, data []byte) ([]byte, time.Duration, error) {
	if n.mp2 = c == streams.MP3 && (n.mp2 || codec.IsMP2(data)); n.mp2 {
		return nil, at, n.RefuseSound("MP2")
	}
	for {
		p, size := s.Split(data)
		if size == 0 {
			return data, at, nil
		}
		if err := n.Sound(c, at, p); err != nil {
			return nil, at, err
		}
		data, at = data[size:], at+p.Duration
	}
}
