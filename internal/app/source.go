package app

import (
	"context"
	"io"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
	"github.com/vantage-p2p/vantage/streams/ingest/httpcam"
	"github.com/vantage-p2p/vantage/streams/ingest/rtsp"
	"github.com/vantage-p2p/vantage/streams/ingest/transcode"
)

type sourceKind int

const (
	fileSource sourceKind = iota
	pipeSource
	// encoderSource sends to the node.
	encoderSource
	rtspSource
	httpSource
	// foreignSource is a URL or a webcam that only ffmpeg reads.
	foreignSource
)

var sourceKinds = []struct {
	name *regexp.Regexp
	kind sourceKind
}{
	{regexp.MustCompile(`^-$`), pipeSource},
	{regexp.MustCompile(`^(?i)(rtmp|srt|whip)$`), encoderSource},
	{regexp.MustCompile(`^(?i)rtsps?://`), rtspSource},
	{regexp.MustCompile(`^(?i)https?://`), httpSource},
	{regexp.MustCompile(`^(?i)([a-z][a-z0-9+]+://|/dev/video|/dev/v4l/|avfoundation:|dshow:)`), foreignSource},
}

func kindOf(name string) sourceKind {
	for _, k := range sourceKinds {
		if k.name.MatchString(name) {
			return k.kind
		}
	}
	return fileSource
}

// source is an open source of any kind.
type source struct {
	ingest.Source
	// metadata is what a file says about itself.
	metadata file.Info
	// job is the transcoding that is left to a keeper.
	job keep.Job
	// ingestURL is set if an encoder is to send to the node.
	ingestURL string
	// input takes a pipe's bytes. Whoever swaps it out is the one to feed it.
	input atomic.Pointer[io.PipeWriter]
	pipe  *io.PipeReader
}

func (n *Node) openSource(ctx context.Context, p plan, warn func(string)) (*source, error) {
	if p.ViaKeeper && p.job() != (keep.Job{}) {
		return n.openForKeeper(ctx, p, warn)
	}
	return n.openHere(ctx, p, warn)
}

// openHere opens a source, with all of its transcoding done by this node.
func (n *Node) openHere(ctx context.Context, p plan, warn func(string)) (*source, error) {
	job := p.job()
	if job != (keep.Job{}) {
		if err := transcode.Check(); err != nil {
			return nil, err
		}
	}
	if p.kind != encoderSource {
		job.Reencode = 0 // ffmpeg reads the source itself
	}
	s := new(source)
	options := file.Options{Options: ingest.Options{Warn: warn}, RealTime: !p.Import, Loop: p.Loop}
	err := s.become(n.readSource(ctx, s, p, options))
	if err == nil && job != (keep.Job{}) {
		err = s.become(transcode.Apply(s.Source, transcode.Job{SmallPicture: job.SmallPicture, Reencode: job.Reencode}))
	}
	if err != nil {
		s.close()
		return nil, err
	}
	return s, nil
}

// become makes next, which wraps what s was, the source of the frames.
func (s *source) become(next ingest.Source, err error) error {
	if err == nil {
		s.Source = next
	}
	return err
}

// readSource also notes in s whatever else there is to the source.
func (n *Node) readSource(ctx context.Context, s *source, p plan, options file.Options) (frames ingest.Source, err error) {
	if p.kind == fileSource {
		s.metadata = file.Describe(p.Source)
	}
	switch {
	case p.Frames != nil:
		return p.Frames, nil
	case p.kind == encoderSource:
		frames, s.ingestURL, err = n.ingest.await(strings.ToLower(p.Source), p.Origin, options.Options)
		return frames, err
	case p.kind == pipeSource:
		r, w := io.Pipe()
		s.pipe = r
		s.input.Store(w)
		if p.reencode > 0 {
			return transcode.Read(r, p.reencode, options)
		}
		return file.Read(r, options), nil
	case p.reencode > 0:
		return transcode.Open(ctx, p.Source, p.reencode, options)
	case p.kind == rtspSource:
		return rtsp.Open(ctx, p.Source, options.Options)
	case p.kind == httpSource:
		return httpcam.Open(ctx, p.Source, options.Options)
	}
	return file.Open(p.Source, options)
}

func (s *source) close() {
	if s.pipe != nil {
		_ = s.pipe.Close() // first, since the source may be waiting on it
	}
	if s.Source != nil {
		_ = s.Close() // it was only read
	}
}
