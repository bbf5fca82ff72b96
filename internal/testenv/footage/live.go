package footage

import (
	"context"
	"encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// Live is a source that gives each shot when it is filmed, at Start plus its DTS.
type Live struct {
	Shots []Shot
	Start time.Time

	next int
}

// Opening returns the first frame of each track.
func (l *Live) Opening(context.Context) (opening []streams.Frame, _ error) {
	for _, track := range []streams.TrackKind{streams.VideoTrack, streams.SoundTrack} {
		if i := slices.IndexFunc(l.Shots, func(s Shot) bool { return s.Track == track }); i >= 0 {
			opening = append(opening, l.frame(i))
		}
	}
	return opening, nil
}

// Next waits for the next frame.
func (l *Live) Next(ctx context.Context) (streams.Frame, error) {
	if l.next == len(l.Shots) {
		return streams.Frame{}, io.EOF
	}
	if !tasks.Sleep(ctx, time.Until(l.Start.Add(l.Shots[l.next].DTS))) {
		return streams.Frame{}, ctx.Err()
	}
	l.next++
	return l.frame(l.next - 1), nil
}

// Close does nothing.
func (*Live) Close() error { return nil }

// frame makes one NAL unit of filler, which ends in the shot's index.
func (l *Live) frame(index int) streams.Frame {
	const lengthSize, fillerUnit, least = 4, 12, 9
	f := l.Shots[index].Frame
	f.Data = make([]byte, max(least, l.Shots[index].Size))
	binary.BigEndian.PutUint32(f.Data, uint32(len(f.Data)-lengthSize))
	f.Data[lengthSize] = fillerUnit
	binary.BigEndian.PutUint32(f.Data[len(f.Data)-4:], uint32(index))
	switch {
	case f.Track == streams.SoundTrack:
		f.Params = [][]byte{{0x11, 0x90}} // AAC-LC, 48 kHz, stereo
	case f.Entry:
		f.Params = [][]byte{{0x67, 0x64, 0x00, 0x1f}, {0x68, 0xef}} // the starts of an SPS and a PPS
	}
	return f
}

// IndexOf returns which of a [Live] source's shots a frame is.
func IndexOf(f streams.Frame) int { return int(binary.BigEndian.Uint32(f.Data[len(f.Data)-4:])) }
