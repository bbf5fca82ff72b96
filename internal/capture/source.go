package capture

import (
	"cmp"
	"context"
	"io"
	"regexp"
	"strings"
	"sync"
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
	input   atomic.Pointer[io.PipeWriter]
	pipe    *io.PipeReader
	closing sync.Once
}

func (s *Service) openSource(ctx context.Context, p plan, warn func(string)) (*source, error) {
	if p.ViaKeeper && p.job() != (keep.Job{}) {
		return s.openForKeeper(ctx, p, warn)
	}
	return s.openHere(ctx, p, warn)
}

// openHere opens a source, with all of its transcoding done by this node.
func (s *Service) openHere(ctx context.Context, p plan, warn func(string)) (*source, error) {
	job := p.job()
	if job != (keep.Job{}) {
		if err := transcode.Check(); err != nil {
			return nil, err
		}
	}
	if p.kind != encoderSource {
		job.Reencode = 0 // ffmpeg reads the source itself
	}
	src := new(source)
	options := file.Options{Options: ingest.Options{Warn: warn, TrustCert: p.TrustCert}, RealTime: !p.Import, Loop: p.Loop}
	if p.Persistence != nil {
		options.Health, options.Secret = p.Persistence.Health, p.Persistence.Secret
	}
	err := src.become(s.readSource(ctx, src, p, options))
	if err == nil && job != (keep.Job{}) {
		err = src.become(transcode.Apply(src.Source, transcode.Job{SmallPicture: job.SmallPicture, Reencode: job.Reencode}))
	}
	if err != nil {
		src.close()
		return nil, err
	}
	return src, nil
}

// become makes next, which wraps what src was, the source of the frames.
func (src *source) become(next ingest.Source, err error) error {
	if err == nil {
		src.Source = next
	}
	return err
}

// readSource also notes in src whatever else there is to the source.
func (s *Service) readSource(ctx context.Context, src *source, p plan, options file.Options) (frames ingest.Source, err error) {
	if p.kind == fileSource {
		src.metadata = file.Describe(p.Source)
	}
	switch {
	case p.Frames != nil:
		return p.Frames, nil
	case p.kind == encoderSource:
		frames, src.ingestURL, err = s.Encoders.await(strings.ToLower(p.Source), p.Origin, cmp.Or(p.Persistence, new(Persistence)).Port, options.Options)
		return frames, err
	case p.kind == pipeSource:
		r, w := io.Pipe()
		src.pipe = r
		src.input.Store(w)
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

func (src *source) close() {
	if src.pipe != nil {
		_ = src.pipe.Close() // first, since the source may be waiting on it
	}
	if src.Source != nil {
		src.closing.Do(func() { _ = src.Close() }) // it was only read
	}
}
