package transcode

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"math"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/ts"
	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

const (
	// headroom keeps the decode times of ffmpeg's first pictures above zero.
	headroom = time.Minute

	// timeError covers the rounding of a time to 90 kHz.
	timeError = 20 * time.Microsecond

	// maxRemembered bounds the pictures that ffmpeg was given and never returned.
	maxRemembered = 4096
)

// encoder is one ffmpeg that takes a track's frames, and gives each picture
// anew in H.264 with the time, rotation and hiddenness that it had.
type encoder struct {
	codec streams.Codec
	input *os.File
	// base is what turns ffmpeg's times into the stream's.
	base     time.Duration
	rotation uint8
	give     func(streams.Frame) error
	done     chan error

	mu sync.Mutex
	// given are the pictures inside ffmpeg, without their data.
	given []streams.Frame
}

// startEncoder starts ffmpeg for the track that first, an entry frame, is of.
func startEncoder(ctx context.Context, first streams.Frame, maxPixels int, options []string, give func(streams.Frame) error) (*encoder, error) {
	r, w, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer func() { _ = r.Close() }()
	// Decoding on several threads would delay each picture by as many.
	input := fmt.Sprintf("-threads 1 -probesize 32 -analyzeduration 0 -fpsprobesize 0 -noautorotate -copyts -max_pixels %d "+
		"-protocol_whitelist pipe -f matroska -i pipe:0", cmp.Or(maxPixels, math.MaxInt32))
	p, err := start(ctx, r, slices.Concat(strings.Fields(input), options, strings.Fields("-mpegts_copyts 1 "+toPipe)))
	if err != nil {
		_ = w.Close()
		return nil, err
	}
	e := &encoder{codec: first.Codec, input: w, base: first.DTS - headroom, give: give, done: make(chan error, 1)}
	go func() {
		out := media.NewNormalizer(e, nil)
		out.KeepClock()
		e.done <- p.finish(media.Contain(func() error { return ts.Read(bufio.NewReader(p.output), out) }))
	}()
	_, _ = w.Write(matroskaHeader(first.Codec)) // a failure shows at the first picture
	return e, nil
}

// write gives ffmpeg a picture. Primary is the small JPEG that a residual needs.
func (e *encoder) write(f streams.Frame, primary []byte) error {
	var data []byte
	switch f.Codec {
	case streams.JPEGResidual:
		data, _ = jpeglayers.Join(primary, f.Data)
	case streams.AV1:
		data = append(codec.AppendParams(nil, f), f.Data...)
	default:
		data = codec.AppendAnnexB(nil, codec.AllUnits(f)...)
	}
	if f.Entry {
		e.rotation = f.Rotation
	}
	e.mu.Lock()
	e.given = append(e.given[max(len(e.given)-maxRemembered, 0):], streams.Frame{PTS: f.PTS, Hidden: f.Hidden, Rotation: e.rotation})
	e.mu.Unlock()
	_, err := e.input.Write(matroskaPicture(f.PTS-e.base, f.Entry, data))
	return err
}

// close waits for the pictures that ffmpeg still holds.
func (e *encoder) close() error {
	_ = e.input.Close()
	return <-e.done
}

// Open implements [media.Output].
func (e *encoder) Open([]streams.Frame) {}

// Put implements [media.Output].
func (e *encoder) Put(f streams.Frame) error {
	f.DTS, f.PTS = f.DTS+e.base, f.PTS+e.base
	e.mu.Lock()
	if i := slices.IndexFunc(e.given, func(g streams.Frame) bool { return (g.PTS - f.PTS).Abs() <= timeError }); i >= 0 {
		was := e.given[i]
		e.given = slices.Delete(e.given, i, i+1)
		f.DTS, f.PTS, f.Hidden = f.DTS+was.PTS-f.PTS, was.PTS, was.Hidden
		if f.Entry {
			f.Rotation = was.Rotation
		}
	}
	e.mu.Unlock()
	return e.give(f)
}
