package uplink

import (
	"errors"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
)

// Transcoder does a job on a source's frames. What it does not replace it gives
// on unchanged and in order. Closing the result closes the source.
type Transcoder func(streams.Source, wire.Job) (streams.Source, error)

// frameAssembler collects pieces that come in order into frames.
type frameAssembler []*streams.Piece

// add returns the pieces of the frame that p completes, or nil.
func (g *frameAssembler) add(p *streams.Piece) (frame []*streams.Piece, err error) {
	if p.Index != len(*g) {
		return nil, errors.New("a frame's pieces are out of order")
	}
	if *g = append(*g, p); len(*g) == p.Count {
		frame, *g = *g, nil
	}
	return frame, nil
}

// timeline is the earliest decode time that each track's next frame may have. An
// encoder that takes over starts a little before its first picture is shown, which
// may be before the last encoder stopped.
type timeline map[streams.TrackKind]time.Duration

// fit delays f as much as it must, and moves past it.
func (t timeline) fit(f streams.Frame) streams.Frame {
	const tick = 100 * time.Microsecond // survives a 90 kHz clock
	if earliest := t[f.Track]; f.Track != streams.SoundTrack && f.DTS < earliest {
		f.DTS, f.PTS = earliest, max(f.PTS, earliest)
	}
	t[f.Track] = f.DTS + tick
	return f
}
