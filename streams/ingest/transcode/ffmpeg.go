// Package transcode has ffmpeg make what a source lacks: a small picture for
// weak links, or H.264 in which frames can be dropped.
package transcode

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// maxComplaint is how much of ffmpeg's standard error is kept.
	maxComplaint = 4 << 10

	// minRate is about the least at which x264 keeps a picture recognisable.
	minRate = 20 * streams.Kbps

	// exitWait is how long ffmpeg's pipes may stay open once it has exited.
	exitWait = time.Second
)

// ErrNoFFmpeg says what to install.
var ErrNoFFmpeg = errors.New("re-encoding needs ffmpeg 5.1 or later, with libx264, on the PATH; install it with " +
	"`sudo apt install ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`")

// Check returns [ErrNoFFmpeg] unless ffmpeg is installed.
func Check() error {
	if _, err := exec.LookPath("ffmpeg"); err != nil {
		return ErrNoFFmpeg
	}
	return nil
}

func checkRate(rate streams.Bitrate) error {
	if rate < minRate {
		return fmt.Errorf("%d bit/s is too little for video; give a rate such as 2M or 500k", rate)
	}
	return Check()
}

const (
	everyTwoSeconds = "expr:if(isnan(prev_forced_t),1,gte(t-prev_forced_t,2))"

	// x264 looks at no later picture than it must, and keeps the input's times.
	x264 = "-c:v libx264 -preset veryfast -tune zerolatency -pix_fmt yuv420p -forced-idr 1 -sc_threshold 0 -g 600 " +
		"-fps_mode vfr -enc_time_base 1/90000 "

	// toPipe sends each picture on at once, with none of the input's metadata.
	toPipe = "-map_metadata -1 -f mpegts -muxdelay 0 -pes_payload_size 0 -flush_packets 1 pipe:1"
)

// droppable makes three frames in four B-frames that no other refers to.
func droppable(rate streams.Bitrate) []string {
	bits := strconv.FormatInt(int64(rate), 10)
	return append(strings.Fields(x264+"-bf 3 -b-pyramid none -b_strategy 0"),
		"-force_key_frames", everyTwoSeconds, "-vf", "crop=trunc(iw/2)*2:trunc(ih/2)*2",
		"-crf", "18", "-maxrate", bits, "-bufsize", bits)
}

// process is a running ffmpeg.
type process struct {
	cmd       *exec.Cmd
	kill      context.CancelFunc
	output    io.Reader
	complaint complaint
}

// start runs ffmpeg until ctx ends. Input may be nil.
func start(ctx context.Context, input io.Reader, args []string) (*process, error) {
	ctx, kill := context.WithCancel(ctx)
	p := &process{kill: kill, cmd: exec.CommandContext(ctx, "ffmpeg", append([]string{"-nostdin", "-v", "error"}, args...)...)}
	p.cmd.Stdin, p.cmd.Stderr, p.cmd.WaitDelay = input, &p.complaint, exitWait
	var err error
	if p.output, err = p.cmd.StdoutPipe(); err == nil {
		err = p.cmd.Start()
	}
	if err != nil {
		kill()
		return nil, fmt.Errorf("cannot run ffmpeg: %w", err)
	}
	return p, nil
}

// finish waits for ffmpeg, once reading its output has ended with readErr. If
// ffmpeg failed by itself, its words say more than the reader's.
func (p *process) finish(readErr error) error {
	defer p.kill()
	if _, err := p.output.Read(make([]byte, 1)); err == nil { // the reader gave up first
		p.kill()
		_ = p.cmd.Wait()
		return readErr
	}
	if err := p.cmd.Wait(); err != nil && !errors.Is(err, exec.ErrWaitDelay) {
		return p.complaint.explain(err)
	}
	return readErr
}

// complaint keeps the end of what ffmpeg says.
type complaint struct{ text []byte }

func (c *complaint) Write(text []byte) (int, error) {
	c.text = append(c.text, text...)
	c.text = c.text[max(len(c.text)-maxComplaint, 0):]
	return len(text), nil
}

func (c *complaint) explain(exit error) error {
	text := strings.TrimSpace(string(c.text))
	if strings.Contains(text, "Unknown encoder") || strings.Contains(text, "Unrecognized option") {
		return ErrNoFFmpeg
	}
	if text == "" {
		return fmt.Errorf("ffmpeg failed: %w", exit)
	}
	lastLine := strings.TrimPrefix(text[strings.LastIndexByte(text, '\n')+1:], "pipe:0: ")
	return fmt.Errorf("ffmpeg failed: %s", strings.Join(strings.FieldsFunc(lastLine, unicode.IsControl), " "))
}
