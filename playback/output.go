package playback

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

// Output writes frames in one container format.
type Output interface {
	// Configure comes before the first frame, and again before a frame that adds
	// a track or changes its format. It is given the first frame in the current
	// format of each track: at most one of picture, then at most one of sound.
	Configure(entries []streams.Frame) error
	// WriteFrame writes a frame of picture or sound.
	WriteFrame(streams.Frame) error
	// Close completes the format. It leaves the underlying writer open.
	Close() error
}

// Play writes the stream to out, and returns nil at its signed end. It closes
// out whatever happens, so a file that is interrupted is still a valid one.
func (p *Player) Play(ctx context.Context, out Output) error {
	if config := p.buffer.config; config.Exact && config.Top >= streams.Full {
		out = &fullJPEG{Output: out}
	}
	w := trackWriter{out: out}
	var err error
	for err == nil {
		var f streams.Frame
		if f, err = p.Next(ctx); err == nil {
			err = w.write(f, p.buffer.descriptor, max(p.buffer.top, p.buffer.config.Top))
		}
	}
	closeErr := cmp.Or(w.flush(), out.Close())
	if errors.Is(err, io.EOF) {
		return closeErr
	}
	if closeErr != nil && !errors.Is(err, closeErr) {
		return errors.Join(err, closeErr)
	}
	return err
}

// fullJPEG passes a small JPEG picture on only together with its residual.
type fullJPEG struct {
	Output
	small streams.Frame
}

func (o *fullJPEG) WriteFrame(f streams.Frame) error {
	switch {
	case f.Codec == streams.JPEG:
		o.small = f
		return nil
	case f.Codec == streams.JPEGResidual && o.small.Data != nil && o.small.DTS == f.DTS:
		if err := o.Output.WriteFrame(o.small); err != nil {
			return err
		}
	}
	return o.Output.WriteFrame(f)
}

// trackWriter keeps an output configured for the frames that it is given.
type trackWriter struct {
	out     Output
	started bool
	// gathered holds the first frames until every track has shown its format,
	// since few players take up a track that starts after the others.
	gathered      []streams.Frame
	gatheredBytes int
	// picture and sound are the first frames in the current formats, if any.
	picture, sound streams.Frame
}

func (w *trackWriter) write(f streams.Frame, d *streams.Descriptor, top streams.Layer) error {
	if f.Hidden && !f.Reference && f.Track != streams.SoundTrack {
		return nil
	}
	if w.started {
		return w.pass(f)
	}
	if current := w.current(f); current.Track == 0 {
		*current = f
	}
	w.gathered = append(w.gathered, f)
	w.gatheredBytes += len(f.Data)
	if w.awaitsTrack(d, top) && w.gatheredBytes < maxHeldBytes && len(w.gathered) < maxHeldFrames {
		return nil
	}
	return w.flush()
}

func (w *trackWriter) awaitsTrack(d *streams.Descriptor, top streams.Layer) bool {
	if d == nil {
		return false
	}
	span := w.gathered[len(w.gathered)-1].DTS - w.gathered[0].DTS
	if w.picture.Track == 0 {
		return span < pictureWait && slices.ContainsFunc(d.Layers, func(l streams.Layer) bool { return l > streams.Audio && l <= top })
	}
	return w.sound.Track == 0 && span < soundWait &&
		slices.ContainsFunc(d.Tracks, func(t streams.Track) bool { return t.Kind == streams.SoundTrack })
}

// flush starts the output with what has been gathered.
func (w *trackWriter) flush() error {
	frames := w.gathered
	if len(frames) == 0 {
		return nil
	}
	w.started, w.gathered = true, nil
	err := w.configure()
	for i := 0; i < len(frames) && err == nil; i++ {
		err = w.pass(frames[i])
	}
	return err
}

func (w *trackWriter) pass(f streams.Frame) error {
	if current := w.current(f); f.Entry && f.Codec != streams.JPEGResidual && !sameFormat(*current, f) {
		*current = f
		if err := w.configure(); err != nil {
			return err
		}
	}
	return w.out.WriteFrame(f)
}

func (w *trackWriter) current(f streams.Frame) *streams.Frame {
	if f.Track == streams.SoundTrack {
		return &w.sound
	}
	return &w.picture
}

func (w *trackWriter) configure() error {
	return w.out.Configure(slices.DeleteFunc([]streams.Frame{w.picture, w.sound}, func(f streams.Frame) bool { return f.Track == 0 }))
}

func sameFormat(a, b streams.Frame) bool {
	return a.Codec == b.Codec && a.Rotation == b.Rotation && slices.EqualFunc(a.Params, b.Params, bytes.Equal)
}
