// Package mpegts plays a stream as an MPEG transport stream, for pipes, HTTP
// and .ts files. Tracks may appear and change format along the way.
package mpegts

import (
	"errors"
	"io"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

// ContentType is the media type of a [Writer]'s output.
const ContentType = "video/mp2t"

const (
	clockRate = 90000
	// Timestamps are stream time plus headroom, so that the clock, which runs
	// clockLead ahead of the frames, never starts below zero.
	headroom  = clockRate
	clockLead = clockRate / 5
	// The standard wants the clock every 100 ms. Tables are repeated so that a
	// file can be entered anywhere.
	clockInterval = clockRate / 20
	tableInterval = clockRate / 2
)

// Writer is a playback.Output that makes one Write for each frame.
type Writer struct {
	w                                          io.Writer
	association, program, pictures, soundTrack channel

	picture  streams.Codec
	rotation uint8
	sound    codec.Sound
	version  byte
	table    []byte

	// clock never runs backwards, though sound may be written ahead of picture.
	clock, tablesDue, lastPicture int64
	unit, packets                 []byte
}

// NewWriter returns an output that writes to w.
func NewWriter(w io.Writer) *Writer {
	return &Writer{w: w, program: channel{pid: programPID}, pictures: channel{pid: picturePID}, soundTrack: channel{pid: soundPID}}
}

// Configure sets the tracks, as playback.Output describes.
func (w *Writer) Configure(entries []streams.Frame) (err error) {
	for _, f := range entries {
		switch {
		case f.Track == streams.SoundTrack:
			if w.sound, err = codec.ParseSound(f); err != nil {
				return err
			}
			if f.Codec == streams.AAC && !fitsADTS(w.sound.AAC) {
				return errors.New("MPEG-TS cannot carry this kind of AAC; play the stream as MP4")
			}
		case f.Codec == streams.H264 || f.Codec == streams.H265:
			w.picture, w.rotation = f.Codec, f.Rotation
		default:
			return codec.Unsupported(f.Codec, "MPEG-TS")
		}
	}
	w.table, w.tablesDue = programTable(w.version, w.clockChannel().pid, w.picture, w.sound), 0
	w.version++
	return nil
}

func (w *Writer) clockChannel() *channel {
	if w.picture != 0 {
		return &w.pictures
	}
	return &w.soundTrack
}

// WriteFrame writes a frame of a configured track.
func (w *Writer) WriteFrame(f streams.Frame) error {
	dts, pts := headroom+codec.Ticks(f.DTS, clockRate), headroom+codec.Ticks(f.PTS, clockRate)
	isSound := f.Track == streams.SoundTrack
	b := w.packets[:0]
	if dts >= w.tablesDue || f.Entry && !isSound {
		b = w.association.appendPackets(b, nil, associationTable())
		b = w.program.appendPackets(b, nil, w.table)
		w.tablesDue = dts + tableInterval
	}

	track := &w.pictures
	if isSound {
		const audioStream, privateStream = 0xc0, 0xbd
		streamID := byte(audioStream)
		if f.Codec == streams.Opus {
			streamID = privateStream
		}
		track, w.unit = &w.soundTrack, appendSound(appendPESHeader(w.unit[:0], streamID, pts, pts), &w.sound, f.Data)
	} else {
		const videoStream = 0xe0
		// The two sizes of picture may meet on one timestamp.
		dts = max(dts, w.lastPicture+1)
		w.lastPicture = dts
		w.unit = appendPicture(appendPESHeader(w.unit[:0], videoStream, max(pts, dts), dts), f, w.rotation)
	}

	fields := make([]byte, 1, 7)
	if f.Entry {
		fields[0] = flagRandomAccess
	}
	if !track.used {
		// Players then accept one writer's output right after another's.
		fields[0] |= flagDiscontinuity
	}
	if clock := dts - clockLead; track == w.clockChannel() {
		w.clock = max(w.clock, clock)
		fields[0] |= flagClock
		fields = appendClockField(fields, w.clock)
	} else if clock >= w.clock+clockInterval && w.pictures.used {
		// Sound keeps the clock going through a slide show or a frozen picture.
		w.clock = clock
		b = w.clockChannel().appendClock(b, clock)
	}
	w.packets = track.appendPackets(b, fields, closePES(w.unit))
	_, err := w.w.Write(w.packets)
	return err
}

// Close does nothing, since a transport stream has no trailer.
func (w *Writer) Close() error { return nil }
