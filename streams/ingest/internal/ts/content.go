package ts

import (
	"bytes"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	// trustAfter is how many pictures in a row must have ended where their PES
	// packet seemed to, before that is taken as the end without waiting.
	trustAfter = 8

	// maxSoundPacket is above the largest packet of AAC, MP3 or Opus.
	maxSoundPacket = 64 << 10
)

// pictures gathers access units, which may span PES packets.
type pictures struct {
	out   *media.Normalizer
	codec streams.Codec

	data []byte
	// open says that data is the start of a picture with the times at.
	open bool
	at   stamp
	step time.Duration

	seemedWhole bool
	// proven counts the pictures that were whole when they seemed so. It is
	// negative for good once one was not.
	proven int
}

func (v *pictures) begin(at stamp, head []byte) error {
	tail, unit, found := bytes.Cut(head, codec.StartCode)
	hasTail := found && len(bytes.Trim(tail, "\x00")) > 0
	starts := found && !hasTail && codec.StartsPicture(v.codec, unit)
	if !starts && (!at.known || at == v.at) {
		return nil
	}
	if hasTail {
		// This muxer cuts its packets without regard to pictures.
		v.data, v.proven = append(v.data, tail...), -1
	}
	if v.seemedWhole && v.proven >= 0 {
		v.proven = min(v.proven+1, trustAfter)
	}
	err := v.flush()
	if !at.known {
		at = stamp{dts: v.at.dts + v.step, pts: v.at.pts + v.step, known: v.at.known}
	} else if step := at.dts - v.at.dts; step > 0 && step < time.Second/10 {
		v.step = step
	}
	v.at, v.open, v.seemedWhole = at, at.known, false
	return err
}

func (v *pictures) write(payload []byte, last bool) error {
	if v.seemedWhole {
		if v.proven = -1; !v.open {
			v.out.Lost()
		}
	}
	if v.seemedWhole = last; !v.open {
		return nil
	}
	if v.data = append(v.data, payload...); len(v.data) > media.MaxSampleSize {
		v.out.Oversized()
		v.lose()
	}
	if last && v.proven == trustAfter {
		return v.flush()
	}
	return nil
}

func (v *pictures) flush() error {
	data, open := v.data, v.open
	if v.data, v.open = v.data[:0], false; !open {
		return nil
	}
	return v.out.Picture(media.Picture{
		Codec: v.codec, DTS: v.at.dts, PTS: v.at.pts, Units: codec.SplitAnnexB(data),
	})
}

func (v *pictures) lose() {
	v.data, v.open, v.seemedWhole = v.data[:0], false, false
	v.out.Lost()
}

// sounds gives out each packet as soon as its last byte is there.
type sounds struct {
	out      *media.Normalizer
	codec    streams.Codec
	splitter codec.Splitter

	data []byte
	// at is the time of the packet that data starts with. When that began in an
	// earlier PES packet, next is the time of the one after it.
	at, next stamp
}

func newSounds(out *media.Normalizer, t track) *sounds {
	s := &sounds{out: out, codec: t.codec, splitter: &codec.ADTS{}}
	switch {
	case t.codec == streams.MP3:
		s.splitter = codec.MP3{}
	case t.codec == streams.Opus:
		s.splitter = codec.OpusInTS{Head: codec.OpusHead(t.channels)}
	case t.latm:
		s.splitter = &codec.LOAS{}
	}
	return s
}

func (s *sounds) begin(at stamp, _ []byte) error {
	if s.next = at; len(s.data) == 0 {
		s.advance()
	}
	return nil
}

func (s *sounds) advance() {
	if s.next.known {
		s.at, s.next = s.next, stamp{}
	}
}

func (s *sounds) write(payload []byte, _ bool) error {
	if !s.at.known {
		return nil
	}
	s.data = append(s.data, payload...)
	rest := s.data
	if s.next.known {
		p, size := s.splitter.Split(rest)
		if size == 0 && len(rest) < maxSoundPacket {
			return nil
		}
		if err := s.out.Sound(s.codec, s.at.pts, p); err != nil {
			return err
		}
		rest = rest[size:]
		s.advance()
	}
	rest, at, err := s.out.Sounds(s.codec, s.at.pts, s.splitter, rest)
	if len(rest) > maxSoundPacket {
		rest = nil
	}
	s.data, s.at.pts = append(s.data[:0], rest...), at
	return err
}

func (s *sounds) flush() error { return nil }

func (s *sounds) lose() { s.data, s.at, s.next = s.data[:0], stamp{}, stamp{} }
