package capture

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/transcode"
)

// maxGuestPixels bounds the pictures that a keeper decodes for others, and with
// that ffmpeg's memory. It has room for 4K.
const maxGuestPixels = 4096 * 2304

func transcoder(maxPixels int) keep.Transcoder {
	return func(source streams.Source, job keep.Job) (streams.Source, error) {
		return transcode.Apply(source, transcode.Job{SmallPicture: job.SmallPicture, Reencode: job.Reencode, MaxPixels: maxPixels})
	}
}

// GuestTranscoder is what a keeper runs for others' cameras.
func GuestTranscoder() keep.Transcoder { return transcoder(maxGuestPixels) }

func (p plan) job() keep.Job { return keep.Job{SmallPicture: p.SmallPicture, Reencode: p.reencode} }

// openForKeeper opens a source, and leaves a keeper as much of the transcoding as
// it can. Only video that can be carried as it is can reach one.
func (s *Service) openForKeeper(ctx context.Context, p plan, warn func(string)) (src *source, err error) {
	job, noFFmpeg := p.job(), transcode.Check()
	p.SmallPicture = false
	// A pipe cannot be read again once it has turned out to need ffmpeg.
	if job.Reencode > 0 && p.kind != foreignSource && (p.kind != pipeSource || noFFmpeg != nil) {
		asItIs := p
		asItIs.reencode = 0
		src, err = s.openHere(ctx, asItIs, func(text string) {
			warn(strings.Replace(text, "add --reencode 2M to convert it", "a keeper converts only video, so leave out --via-keeper to convert it", 1))
		})
		if _, unsupported := errors.AsType[*ingest.UnsupportedError](err); !unsupported || noFFmpeg != nil {
			return src.leaving(job), unfitForKeeper(err)
		}
		warn("a keeper cannot be sent this video as it is, so this node re-encodes it")
	}
	job.Reencode = 0
	src, err = s.openHere(ctx, p, warn)
	return src.leaving(job), err
}

// leaving notes the job that is left to a keeper, unless src is nil.
func (src *source) leaving(job keep.Job) *source {
	if src != nil {
		src.job = job
	}
	return src
}

// unfitForKeeper rewords a refusal that would tell the user to add --reencode again.
func unfitForKeeper(err error) error {
	if refusal, ok := errors.AsType[*ingest.UnsupportedError](err); ok {
		return fmt.Errorf("%s cannot be sent to a keeper as it is, and here %w", refusal.What, transcode.ErrNoFFmpeg)
	}
	return err
}

// pumpThroughKeeper is pump for a stream that a keeper transcodes.
func (p *Publication) pumpThroughKeeper() error {
	production := keep.Production{Source: p.source, Author: p.author, Send: p.send}
	if transcode.Check() == nil {
		production.Local = transcoder(0)
	}
	err := p.recorder.Direct(p.ctx, production)
	if errors.Is(err, keep.ErrUnwilling) {
		return errkind.Source.Errorf("%w. Start a keeper with --transcode 1, or do it here: %w", err, transcode.ErrNoFFmpeg)
	}
	return err
}
