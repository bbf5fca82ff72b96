package transcode

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	// maxSmallSide keeps the small picture of a 4K camera fit for a weak link.
	maxSmallSide = 960

	// smallBitsPerPixel caps the small picture's bits a second, at about a twelfth
	// of what cameras spend on the full size.
	smallBitsPerPixel = 2
)

// Job is what [Apply] does to a source's video.
type Job struct {
	// Reencode, unless zero, replaces the video with H.264 of at most this rate, in
	// which three frames in four can be dropped.
	Reencode streams.Bitrate
	// SmallPicture adds a track of half the width and height, in the layer
	// [streams.Small], with a keyframe right after each of the video's. MJPEG that is
	// not re-encoded has one already.
	SmallPicture bool
	// MaxPixels, unless zero, is the largest picture that ffmpeg will decode.
	MaxPixels int
}

// Apply does a job on source. The frames that it does not replace come out
// unchanged and in order. Closing the result closes source.
//
// ffmpeg reads only a pipe, in a format that is fixed, so the frames cannot make
// it open a file or an address. Its decoders do see their bytes.
func Apply(source streams.Source, job Job) (result ingest.Source, err error) {
	switch {
	case job.Reencode != 0:
		err = checkRate(job.Reencode)
	case job.SmallPicture:
		err = Check()
	default:
		err = errors.New("the job asks for neither re-encoding nor a small picture")
	}
	if err != nil {
		return nil, err
	}
	if job.Reencode != 0 {
		result = wrap(source, false, job.MaxPixels, func(streams.Frame) []string { return droppable(job.Reencode) })
		source = result
	}
	if job.SmallPicture {
		result = wrap(source, true, job.MaxPixels, smallOptions)
	}
	return result, nil
}

func smallOptions(first streams.Frame) []string {
	format, _ := codec.ParseFormat(first.Codec, first.Params)
	width, height := format.Width, format.Height
	if width <= 0 || height <= 0 {
		width, height = 1280, 720
	}
	divisor := max(2, float64(max(width, height))/maxSmallSide)
	rate := max(int(smallBitsPerPixel*float64(width)*float64(height)/divisor/divisor), int(minRate))
	return strings.Fields(fmt.Sprintf(
		"%s -force_key_frames source -vf scale=ceil(iw/%[2]g/2)*2:ceil(ih/%[2]g/2)*2 -crf 27 -maxrate %[3]d -bufsize %d", x264, divisor, rate, rate/2))
}

// wrapper feeds a source's video to ffmpeg, and hands both to a merger.
type wrapper struct {
	source streams.Source
	// small says that ffmpeg's pictures go beside the source's, not in their place.
	small     bool
	maxPixels int
	options   func(first streams.Frame) []string

	passed, made chan streams.Frame
	encoder      *encoder
	primary      []byte
	lastDTS      time.Duration
}

func wrap(source streams.Source, small bool, maxPixels int, options func(streams.Frame) []string) ingest.Source {
	// A file is paced after ffmpeg, whose start would else end in a burst.
	source, paced := media.Unpace(source)
	w := &wrapper{
		source: source, small: small, maxPixels: maxPixels, options: options,
		passed: make(chan streams.Frame), made: make(chan streams.Frame), lastDTS: -tick,
	}
	wrapped := media.Start(func(ctx context.Context, out media.Output) error {
		defer func() { _ = source.Close() }()
		m := merger{out: out, small: small, aligned: paced}
		if known, ok := source.(ingest.Source); ok {
			var err error
			if m.expected, err = known.Opening(ctx); err != nil {
				return err
			}
		}
		ctx, stop := context.WithCancel(ctx)
		defer stop()
		fed := make(chan error, 1)
		go func() {
			defer close(w.passed)
			fed <- media.Contain(func() error { return w.feed(ctx) })
		}()
		err := m.run(w.passed, w.made)
		stop()
		return cmp.Or(err, <-fed)
	})
	if paced {
		return media.Pace(wrapped, 0)
	}
	return wrapped
}

func (w *wrapper) feed(ctx context.Context) (err error) {
	defer func() {
		if errors.Is(err, io.EOF) {
			err = nil
		}
		err = cmp.Or(w.stopEncoder(), err)
	}()
	for {
		f, err := w.source.Next(ctx)
		if err == nil {
			err = tasks.Send(ctx, w.passed, f)
		}
		if err == nil {
			err = w.encode(ctx, f)
		}
		if err != nil {
			return err
		}
	}
}

// encodes reports whether ffmpeg is given a frame.
func encodes(f streams.Frame, small bool) bool {
	return f.Track == streams.VideoTrack && (matroskaCodecs[f.Codec] != "" && (f.Codec != streams.JPEGResidual || !small))
}

func (w *wrapper) encode(ctx context.Context, f streams.Frame) (err error) {
	if f.Codec == streams.JPEG {
		w.primary = f.Data
	}
	if !encodes(f, w.small) {
		return nil
	}
	if w.encoder == nil || w.encoder.codec != f.Codec {
		if err := w.stopEncoder(); err != nil || !f.Entry {
			return err
		}
		if w.encoder, err = startEncoder(ctx, f, w.maxPixels, w.options(f), func(f streams.Frame) error { return tasks.Send(ctx, w.made, w.finish(f)) }); err != nil {
			return err
		}
	}
	return w.encoder.write(f, w.primary)
}

// tick parts two decode times that would be equal.
const tick = 100 * time.Microsecond

// finish fits one of ffmpeg's frames into the stream.
func (w *wrapper) finish(f streams.Frame) streams.Frame {
	if w.small {
		f.Track, f.Layer = streams.SmallTrack, streams.Small
	}
	f.DTS = max(f.DTS, w.lastDTS+tick)
	f.PTS, w.lastDTS = max(f.PTS, f.DTS), f.DTS
	return f
}

func (w *wrapper) stopEncoder() (err error) {
	if w.encoder != nil {
		err, w.encoder = w.encoder.close(), nil
	}
	return err
}
