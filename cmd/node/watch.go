package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/private"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/viewing"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
)

type watchCommand struct {
	ID       string `arg:"" help:"A stream's id, or a link PEER/NAME."`
	Output   string `short:"o" placeholder:"FILE" help:"Save to a .ts or .mp4 file; - is standard output."`
	Quality  string `placeholder:"auto" help:"auto, full, reduced, keyframes, small or audio."`
	Priority string `placeholder:"1" help:"Its rank when the link is full; 1 is the most important."`
	Delay    string `placeholder:"1s" help:"How long to wait for a missing frame."`
	From     string `placeholder:"TIME" help:"Where to begin in a recording: start, 1m20s, or -30s from its end."`
	Parity   string `placeholder:"auto" help:"Take parity, so that losing a parent loses nothing: auto, on or off."`
	Follow   bool   `help:"With a link: wait for its camera, and go on with each next stream, until interrupted."`
}

func (watchCommand) Help() string {
	return `Into a pipe it writes MPEG-TS. On a terminal it prints the URLs at which the stream plays.

Examples:

	PROGRAM watch ID --join ADDR | mpv -
	PROGRAM watch ID --from start -o evening.mp4`
}

func (c watchCommand) Run(ctx context.Context, s *session) error {
	_, err := c.request().Parse()
	if err := errors.Join(err, c.checkOutput()); err != nil {
		return err
	}
	err = s.withNode(ctx, needs{lasting: true}, func(node *api.Client) error { return c.watch(ctx, s, node) })
	if errkind.IsErrno(err, syscall.EPIPE) { // the player has quit
		return nil
	}
	return unlessInterrupted(err)
}

func (c watchCommand) request() viewing.Request {
	return viewing.Request{
		Stream: c.ID, Quality: c.Quality, Priority: c.Priority, Delay: c.Delay, Parity: c.Parity,
		From: c.From, Whole: c.toFile(), Follow: c.Follow,
	}
}

func (c watchCommand) toFile() bool { return c.Output != "" && c.Output != "-" }

func (c watchCommand) extension() string { return strings.ToLower(filepath.Ext(c.Output)) }

func (c watchCommand) checkOutput() error {
	if c.extension() == ".ts" || c.extension() == ".mp4" || !c.toFile() || isSpecial(c.Output) {
		return nil
	}
	return errkind.Invalid.Errorf("cannot tell a format from the name %q; end it in .ts or .mp4", c.Output)
}

// isSpecial reports whether path is a pipe or a device.
func isSpecial(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeDevice) != 0
}

// open takes frames straight from a node in this process, which is cheaper.
func (c watchCommand) open(ctx context.Context, s *session, node *api.Client) (*viewing.Remote, error) {
	if s.own == nil {
		return node.Watch(ctx, c.request())
	}
	v, err := s.own.Viewing.Watch(ctx, c.request())
	if err != nil {
		return nil, err
	}
	return v.Hand(ctx), nil
}

func (c watchCommand) watch(ctx context.Context, s *session, node *api.Client) (err error) {
	v, err := c.awaitLive(ctx, s, node)
	if err != nil {
		return err
	}
	defer v.Close()
	id := v.Info.ID
	if v.Info.CutShort {
		s.warn("this recording was cut short: it stops where its camera vanished")
	}
	container, known := viewing.ContainerFor(c.extension())
	if !known {
		container, _ = viewing.ContainerFor(".ts")
	}
	plan, _ := c.request().Parse() // the node has accepted it
	if err := container.Check(v.Info, plan); err != nil {
		return err
	}
	var out playback.Output
	switch {
	case c.Output == os.DevNull:
		out = container.New(io.Discard)
	case c.toFile():
		// Only now, so that a wrong id does not cost the file's old content.
		file, createErr := os.OpenFile(c.Output, os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o666)
		if createErr != nil {
			return fmt.Errorf("cannot write %s (%w); choose another file with -o", c.Output, errors.Unwrap(createErr))
		}
		defer func() { err = errors.Join(err, file.Close()) }()
		if out = container.New(file); c.extension() == ".mp4" && !isSpecial(c.Output) {
			out = fmp4.NewFile(file)
		}
	case c.Output == "" && isTerminal(os.Stdout):
		out = container.New(io.Discard)
		if s.printURLs(node.URL, id, plan.Target.Key); !v.Info.Live || c.From != "" {
			<-ctx.Done() // a recording waits for its player
			return ctx.Err()
		}
	default:
		out = container.New(os.Stdout)
	}

	var position atomic.Int64
	defer s.followStream(ctx, node, id, func(stream status.Stream) string {
		return watchLine(v.Info, stream, time.Duration(position.Load()))
	})()
	err = v.Play(out, func(at time.Duration) { position.Store(int64(at)) })
	if errors.Is(err, playback.ErrCutShort) {
		return errors.New("the stream was cut short, and all that came of it has been written; if its publisher returns, watch the link PEER/NAME")
	}
	return err
}

func (s *session) printURLs(node, id string, key private.Key) {
	output, query := node+"/stream/"+id, ""
	if !key.IsZero() {
		query = "?key=" + key.Text()
	}
	urls := struct {
		ID   string `json:"id"`
		Page string `json:"page"`
		TS   string `json:"ts"`
		MP4  string `json:"mp4"`
		HLS  string `json:"hls"`
	}{id, node + "/watch/" + key.Link(id), output + ".ts" + query, output + ".mp4" + query, output + "/index.m3u8" + query}
	if s.json {
		s.printJSON(urls)
		return
	}
	s.printf("In a browser  %s\nMPEG-TS       %s\nMP4           %s\nHLS           %s\n", urls.Page, urls.TS, urls.MP4, urls.HLS)
}

type priorityCommand struct {
	ID   string `arg:"" help:"A stream's id, or a link PEER/NAME."`
	Rank int    `arg:"" help:"Its new rank; 1 is the most important."`
}

func (c priorityCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error {
		return node.SetPriority(ctx, c.ID, c.Rank)
	})
}
