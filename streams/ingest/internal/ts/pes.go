package ts

import (
	"bytes"
	"encoding/binary"
	"errors"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	clockRate  = 90000
	clockWidth = 33

	// fullPES is a size from which a PES packet may have ended only because its
	// length field has 16 bits.
	fullPES = 60000
)

var errScrambled = errors.New("the transport stream is encrypted; publish a clear copy of it")

// stamp is the times of a PES packet, which it need not have.
type stamp struct {
	dts, pts time.Duration
	known    bool
}

// content turns the payloads of one stream's PES packets into frames.
type content interface {
	// begin starts a PES packet, whose payload starts with head.
	begin(at stamp, head []byte) error
	// write adds payload. Last says that the PES packet seems to end with it.
	write(payload []byte, last bool) error
	flush() error
	// lose says that data is missing, so what has been gathered is of no use.
	lose()
}

// stream gathers one track's PES packets.
type stream struct {
	track
	demuxer *demuxer
	content content

	counter  byte
	previous []byte // the last payload, to know a packet that is sent twice
	// header gathers the start of a PES packet, and is nil within its payload.
	header []byte
	inside bool
	// size is the length that the PES packet states, or zero; left counts it down.
	size, left int
	ended      bool
}

func newStream(d *demuxer, t track) *stream {
	s := &stream{track: t, demuxer: d}
	if t.picture {
		s.content = &pictures{out: d.out, codec: t.codec}
	} else {
		s.content = newSounds(d.out, t)
	}
	return s
}

func (s *stream) read(p packet) error {
	if p.scrambled {
		return errScrambled
	}
	if p.counter == s.counter && bytes.Equal(p.payload, s.previous) {
		return nil
	}
	// A counter that stands still is a muxer's fault, and no sign of loss.
	if gap := (p.counter-s.counter)&15 > 1; gap && s.previous != nil && !p.discontinuity {
		// Where two files were joined, the first one's last picture is whole.
		if p.start && (s.ended || p.randomAccess && s.size == 0) {
			if err := s.content.flush(); err != nil {
				return err
			}
		}
		s.content.lose()
		s.header, s.inside = nil, false
	}
	s.counter, s.previous = p.counter, append(s.previous[:0], p.payload...)

	payload := p.payload
	if p.start {
		s.header, s.inside = []byte{}, false
	}
	if s.header != nil {
		var err error
		if payload, err = s.readHeader(payload); err != nil {
			return err
		}
	}
	if !s.inside {
		return nil
	}
	s.left -= len(payload)
	s.ended = s.size == 0 && p.padded || s.size > 0 && s.left == 0
	return s.content.write(payload, s.ended && s.size < fullPES)
}

// readHeader returns what follows the header, once that is complete.
func (s *stream) readHeader(payload []byte) ([]byte, error) {
	s.header = append(s.header, payload...)
	h := s.header
	if len(h) < 9 || len(h) <= 9+int(h[8]) {
		return nil, nil
	}
	if s.header = nil; !bytes.HasPrefix(h, codec.StartCode) {
		s.content.lose()
		return nil, nil
	}
	s.inside, s.size = true, int(binary.BigEndian.Uint16(h[4:]))
	s.left = s.size - 3 - int(h[8])
	var at stamp
	if dts, pts, ok := parseTimes(h); ok {
		at = s.demuxer.stamp(dts, pts)
	}
	payload = h[9+int(h[8]):]
	return payload, s.content.begin(at, payload)
}

// finish gives out the last picture, unless its stated length shows it cut short.
func (s *stream) finish() error {
	if s.size > 0 && s.left > 0 {
		return nil
	}
	return s.content.flush()
}

func parseTimes(header []byte) (dts, pts int64, ok bool) {
	if len(header) < 14 || header[7]&0x80 == 0 {
		return 0, 0, false
	}
	pts = parseTime(header[9:])
	if len(header) < 19 || header[7]&0x40 == 0 {
		return pts, pts, true
	}
	return parseTime(header[14:]), pts, true
}

func parseTime(b []byte) int64 {
	return int64(b[0]>>1&7)<<30 | int64(binary.BigEndian.Uint16(b[1:])>>1)<<15 | int64(binary.BigEndian.Uint16(b[3:])>>1)
}

// stamp undoes the wrap of the clock, which comes every 26.5 hours.
func (d *demuxer) stamp(dts, pts int64) stamp {
	if !d.clockSet {
		d.clock, d.clockSet = dts, true
	}
	d.clock = media.Unwrap(dts, d.clock, clockWidth)
	pts = media.Unwrap(pts, d.clock, clockWidth)
	return stamp{dts: media.Ticks(d.clock, clockRate), pts: media.Ticks(pts, clockRate), known: true}
}
