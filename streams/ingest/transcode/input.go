package transcode

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/container"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// Open turns whatever ffmpeg reads into AAC and H.264 of at most the given
// rate, and returns once it gives frames. The source outlives ctx.
//
// Input is a file, a camera's URL, or a webcam: /dev/video0 on Linux,
// avfoundation:0 on macOS, dshow:video=NAME on Windows. RealTime and Loop apply
// to files. A camera is reconnected to when it fails.
func Open(ctx context.Context, input string, rate streams.Bitrate, options file.Options) (ingest.Source, error) {
	if err := checkRate(rate); err != nil {
		return nil, err
	}
	if strings.Contains(input, "://") {
		return openCamera(ctx, input, rate, options.Options)
	}
	args, isFile, err := localInput(input, options.Loop)
	if err != nil {
		return nil, err
	}
	var source ingest.Source = media.Normalize(options.Warn, convert(nil, args, rate))
	if _, err := source.Opening(ctx); err != nil {
		_ = source.Close()
		return nil, fmt.Errorf("%q: %w", input, err)
	}
	if isFile && options.RealTime {
		source = media.Pace(source, 0)
	}
	return source, nil
}

// Read is [Open] for a pipe. It returns at once, and never delays live input.
func Read(r io.Reader, rate streams.Bitrate, options file.Options) (ingest.Source, error) {
	if err := checkRate(rate); err != nil {
		return nil, err
	}
	var source ingest.Source = media.Normalize(options.Warn, func(ctx context.Context, out *media.Normalizer) error {
		pipe := media.Interruptible(ctx, func() (io.ReadCloser, error) { return io.NopCloser(r), nil })
		defer func() { _ = pipe.Close() }()
		return convert(pipe, strings.Fields(quickStart+"-protocol_whitelist pipe -i pipe:0"), rate)(ctx, out)
	})
	if options.RealTime {
		source = media.Pace(source, media.LiveLead)
	}
	return source, nil
}

// quickStart keeps ffmpeg from studying live input for five seconds.
const (
	analysis   = "1000000" // microseconds
	quickStart = "-analyzeduration " + analysis + " "
)

func localInput(input string, loop bool) (args []string, isFile bool, err error) {
	stat, err := os.Stat(input)
	switch driver, device, _ := strings.Cut(input, ":"); {
	case driver == "avfoundation":
		return []string{"-f", driver, "-framerate", "30", "-i", device}, false, nil
	case driver == "dshow":
		return []string{"-f", driver, "-i", device}, false, nil
	case errors.Is(err, fs.ErrNotExist):
		return nil, false, fmt.Errorf("%q: %w; check the path", input, fs.ErrNotExist)
	case err != nil:
		return nil, false, err
	case stat.Mode()&fs.ModeCharDevice != 0:
		return []string{"-f", "v4l2", "-i", input}, false, nil
	case loop:
		args = []string{"-stream_loop", "-1"}
	}
	// The prefix keeps a name from passing for an option or a protocol, and the
	// list keeps a playlist in the file from reaching the network.
	return append(args, "-protocol_whitelist", "file", "-i", "file:"+input), true, nil
}

// convert returns a session that runs ffmpeg on the input that args name.
func convert(input io.Reader, args []string, rate streams.Bitrate) live.Session {
	soundRate := min(max(rate/16, 32*streams.Kbps), 128*streams.Kbps)
	args = slices.Concat(args, strings.Fields("-map 0:V:0? -map 0:a:0?"), droppable(rate),
		strings.Fields(fmt.Sprintf("-c:a aac -ac 2 -ar 48000 -b:a %d -max_interleave_delta 200000 %s", soundRate, toPipe)))
	return func(ctx context.Context, out *media.Normalizer) error {
		p, err := start(ctx, input, args)
		if err != nil {
			return err
		}
		return p.finish(container.ReadPipe(p.output, out, &media.Metadata{}))
	}
}
