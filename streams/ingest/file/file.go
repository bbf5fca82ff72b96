// Package file reads MP4, MOV, MKV, WebM, MPEG-TS and FLV, from a file or a pipe.
// The format is told by the content, never by the name.
package file

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/container"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

var errCannotLoop = errors.New("a pipe cannot be looped; give a file's path instead")

// Options say how to read. The zero value reads once, at full speed.
type Options struct {
	ingest.Options
	// RealTime gives each frame at its time, as a camera would.
	RealTime bool
	// Loop starts again at the end, on the same timeline and without a gap.
	Loop bool
}

// Info is what a file says of itself. What it does not say is zero.
type Info struct {
	Place *streams.Place
	Start time.Time
}

// Open reads the file at path. Unless that is a named pipe, Open reads as far as
// the first frames, so a file that cannot be carried fails here.
func Open(path string, options Options) (ingest.Source, error) {
	stat, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%q: %w; check the path", path, fs.ErrNotExist)
	case err != nil:
		return nil, err
	case stat.IsDir():
		return nil, fmt.Errorf("%q is a folder; name a video file in it", path)
	case stat.Mode()&fs.ModeDevice != 0:
		return nil, &ingest.UnsupportedError{What: fmt.Sprintf("Video from the device %q", path)}
	case !stat.Mode().IsRegular():
		return readPipe(func() (io.ReadCloser, error) { return os.Open(path) }, options), nil
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	s := readFile(io.NewSectionReader(f, 0, stat.Size()), f, options)
	if _, err := s.Opening(context.Background()); err != nil {
		_ = s.Close()
		return nil, fmt.Errorf("%q: %w", path, err)
	}
	return s, nil
}

// Describe returns what the file at path says of itself, even if its codecs
// cannot be carried.
func Describe(path string) Info {
	var metadata media.Metadata
	if stat, err := os.Stat(path); err == nil && stat.Mode().IsRegular() {
		if f, err := os.Open(path); err == nil {
			defer func() { _ = f.Close() }()
			metadata = container.Describe(io.NewSectionReader(f, 0, stat.Size()))
		}
	}
	return Info{Place: metadata.Place, Start: metadata.Start}
}

// Read reads from r, which it does not close. Only a reader with random access,
// such as a file or a [bytes.Reader], can be looped.
func Read(r io.Reader, options Options) ingest.Source {
	if file, ok := randomAccess(r); ok {
		return readFile(file, io.NopCloser(r), options)
	}
	return readPipe(func() (io.ReadCloser, error) { return io.NopCloser(r), nil }, options)
}

func randomAccess(r io.Reader) (*io.SectionReader, bool) {
	file, ok := r.(interface {
		io.ReaderAt
		io.Seeker
	})
	if !ok {
		return nil, false
	}
	start, err := file.Seek(0, io.SeekCurrent)
	if err != nil {
		return nil, false
	}
	end, err := file.Seek(0, io.SeekEnd)
	return io.NewSectionReader(file, start, end-start), err == nil && end > start
}

func readFile(file *io.SectionReader, closer io.Closer, options Options) ingest.Source {
	var s ingest.Source = media.Start(func(ctx context.Context, out media.Output) error {
		defer func() { _ = closer.Close() }()
		ordered := &media.Interleaver{Output: out}
		n := media.NewNormalizer(ordered, options.Warn)
		for {
			err := n.Finish(container.ReadFile(file, n, &media.Metadata{}))
			if err == nil && options.Loop && ctx.Err() == nil {
				if err = n.Restart(); err == nil {
					continue
				}
			}
			return cmp.Or(err, ordered.Flush())
		}
	})
	if options.RealTime {
		s = media.Pace(s, 0)
	}
	return s
}

func readPipe(open func() (io.ReadCloser, error), options Options) ingest.Source {
	var s ingest.Source = media.Normalize(options.Warn, func(ctx context.Context, out *media.Normalizer) error {
		if options.Loop {
			return errCannotLoop
		}
		pipe := media.Interruptible(ctx, open)
		defer func() { _ = pipe.Close() }()
		return container.ReadPipe(pipe, out, &media.Metadata{})
	})
	if options.RealTime {
		s = media.Pace(s, media.LiveLead)
	}
	return s
}
