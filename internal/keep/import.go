package keep

import (
	"context"
	"errors"
	"io"
	"runtime"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/keep/custody"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// ImportOptions says how to store a file as a recording.
type ImportOptions struct {
	// Copies is how many keepers should hold it, at most [MaxCopies].
	Copies int
	// Track is where the camera went; if empty, it stayed at the descriptor's place.
	Track []geoindex.Fix
	// Answers is the request that it answers, if any.
	Answers geoindex.RequestID
	// AwaitPeers, if set, is called before the recording is listed.
	AwaitPeers func(context.Context)
}

// Import signs and stores all that a source gives, at full speed, and lists it.
// Once it has returned, the recording is whole on this node's disk; if it fails or
// is killed, nothing is left. [Service.AwaitCopies] says when it is safe elsewhere.
func (s *Service) Import(ctx context.Context, author *streams.Author, source streams.Source, opts ImportOptions) error {
	d := author.Descriptor()
	sink, err := s.custodian.Import(d, wire.SignOrder(s.cfg.Key, d.ID, opts.Copies, time.Now()))
	if err != nil {
		return err
	}
	defer sink.Discard()
	defer runtime.KeepAlive(s.headroom.hold())
	if err := transfer(ctx, author, source, sink); err != nil {
		return err
	}
	end := author.Finish()
	_ = sink.Store(streams.Event{End: end}) // Close returns its error
	if err := sink.Close(); err != nil {
		return err
	}
	if opts.AwaitPeers != nil {
		opts.AwaitPeers(ctx)
	}
	listing, err := s.cfg.Index.Import(ctx, author.Descriptor(), end, opts.Track, opts.Answers)
	if err != nil {
		return err
	}
	return sink.Commit(listing)
}

// transfer reads, signs and writes at the same time, a batch each. A batch is
// flushed at once, so that the next can be signed in its memory.
func transfer(ctx context.Context, author *streams.Author, source streams.Source, sink *custody.Sink) error {
	type signedBatch struct {
		descriptor *streams.Descriptor
		pieces     []*streams.Piece
		buf        []byte
	}
	stages, ctx := errgroup.WithContext(ctx)
	read, signed := make(chan []streams.Frame), make(chan signedBatch)
	// One is being signed while the other is being written.
	free := make(chan []byte, 2)
	for range cap(free) {
		free <- make([]byte, importBuffer)
	}
	stages.Go(func() error {
		defer close(read)
		for {
			frames, err := readBatch(ctx, source)
			if err != nil && !errors.Is(err, io.EOF) {
				return err
			}
			if sendErr := tasks.Send(ctx, read, frames); sendErr != nil || err != nil {
				return sendErr
			}
		}
	})
	stages.Go(func() error {
		defer close(signed)
		for frames := range read {
			buf := <-free // there is one, since the writer has taken the last batch
			pieces, err := author.CutAll(buf, frames)
			if err == nil {
				err = tasks.Send(ctx, signed, signedBatch{author.Descriptor(), pieces, buf})
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	stages.Go(func() error {
		for batch := range signed {
			_ = sink.Store(streams.Event{Descriptor: batch.descriptor}) // Flush returns any error
			_ = sink.Add(batch.pieces...)
			if err := sink.Flush(); err != nil {
				return err
			}
			free <- batch.buf
		}
		return nil
	})
	return stages.Wait()
}

func readBatch(ctx context.Context, source streams.Source) (frames []streams.Frame, err error) {
	for size := 0; size < importBatch && len(frames) < importBatchFrames; {
		frame, err := source.Next(ctx)
		if err != nil {
			return frames, err
		}
		frames, size = append(frames, frame), size+len(frame.Data)
	}
	return frames, ctx.Err()
}
