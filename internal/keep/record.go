package keep

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/custody"
	"github.com/vantage-p2p/vantage/internal/keep/uplink"
	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// What it takes to have a keeper transcode.
type (
	Job        = wire.Job
	Transcoder = uplink.Transcoder
	Production = uplink.Production
)

// MaxTranscodes is one for each stream of which a keeper can be the root.
const MaxTranscodes = uplink.MaxCameras

// ErrUnwilling is from [Recorder.Direct], if nobody would do the job.
var ErrUnwilling = uplink.ErrUnwilling

// RecordOptions says how to record a live stream.
type RecordOptions struct {
	// Copies is how many keepers should hold it, at most [MaxCopies].
	Copies int
	// ViaKeeper makes the nearest keeper the stream's root, in place of this node.
	ViaKeeper bool
	// Job, unless zero, is asked of that keeper. The stream is then fed by [Recorder.Direct].
	Job Job
	// Warn, unless nil, is told when the recording stops or loses a part.
	Warn func(error)
}

// Recorder takes one of this node's live streams, as a broadcast does. It never
// holds the stream up. One goroutine feeds it, and ends with End or Close.
type Recorder struct {
	sink   *custody.Sink
	camera *uplink.Camera // nil unless via a keeper
	warn   func(error)

	queue      chan streams.Event
	overflowed bool
	writer     sync.WaitGroup
	closing    sync.Once
}

var errSlowDisk = errors.New("the disk is too slow for this stream, so the recording here has a gap")

// Record starts recording a stream whose descriptor says that it is recorded.
func (s *Service) Record(d *streams.Descriptor, opts RecordOptions) (*Recorder, error) {
	if opts.ViaKeeper {
		opts.Copies = max(opts.Copies, 1)
	}
	order := wire.SignOrder(s.cfg.Key, d.ID, opts.Copies, time.Now())
	sink, err := s.custodian.Record(d, order)
	if err != nil {
		return nil, err
	}
	r := &Recorder{sink: sink, warn: opts.Warn, queue: make(chan streams.Event, recorderQueue)}
	if r.warn == nil {
		r.warn = func(error) {}
	}
	if opts.ViaKeeper {
		sink.ShowOnlyTo("")
		// The stream cannot take the mesh if it is made at the keeper, or this node never sends there.
		var hidden *swarm.Broadcast
		if opts.Job == (Job{}) {
			hidden, _ = s.cfg.Mesh.PublishHidden(d)
		}
		r.camera = uplink.NewCamera(uplink.CameraConfig{
			Hidden: hidden,
			Client: s.client, Order: order, Job: opts.Job, Rooted: sink.ShowOnlyTo, Warn: r.warn, Log: s.cfg.Log,
			Keepers: func(ctx context.Context) []peer.ID { return s.custodian.Keepers(ctx, d, 0) },
		}, d)
	}
	r.writer.Go(r.write)
	return r, nil
}

func (r *Recorder) write() {
	stopped := false
	for event := range r.queue {
		if err := r.sink.Store(event); err != nil && !stopped {
			stopped = true
			r.warn(fmt.Errorf("the recording on this node has stopped, and the live stream goes on: %w", err))
		}
	}
}

func (r *Recorder) put(e streams.Event) {
	if r.camera != nil {
		r.camera.Put(e)
	}
	// Room is left for descriptors and the end, which are few and must not be lost.
	if e.Piece == nil || len(r.queue) < recorderQueue*15/16 {
		r.queue <- e
	} else if !r.overflowed {
		r.overflowed = true
		r.warn(errSlowDisk)
	}
}

// Describe takes a new revision of the descriptor.
func (r *Recorder) Describe(d *streams.Descriptor) { r.put(streams.Event{Descriptor: d}) }

// Send takes pieces, in the order in which they were signed.
func (r *Recorder) Send(pieces ...*streams.Piece) {
	for _, p := range pieces {
		r.put(streams.Event{Piece: p})
	}
}

// Direct signs a source's frames, with the job done on them, until it gives an error.
func (r *Recorder) Direct(ctx context.Context, p Production) error { return r.camera.Direct(ctx, p) }

// SaveListing stores the stream's listing with the recording. It may be called
// from any goroutine, also after the end.
func (r *Recorder) SaveListing(saved []byte) { r.sink.SaveListing(saved) }

// Root is the keeper that the stream goes to now, or empty.
func (r *Recorder) Root() peer.ID {
	if r.camera == nil {
		return ""
	}
	return r.camera.Root()
}

// SentBytes counts the live stream's bytes that went to its root keepers beside the mesh.
func (r *Recorder) SentBytes() int64 {
	if r.camera == nil {
		return 0
	}
	return r.camera.SentBytes()
}

// End ends the recording, and closes it. [Service.AwaitCopies] says when it is safe elsewhere.
func (r *Recorder) End(ctx context.Context, end *streams.End) {
	r.put(streams.Event{End: end})
	if r.camera != nil {
		r.camera.Drain(ctx)
	}
	r.Close()
}

// Close leaves the recording as it is: cut short, unless it has ended.
func (r *Recorder) Close() {
	r.closing.Do(func() {
		if r.camera != nil {
			r.camera.Close()
		}
		close(r.queue)
		r.writer.Wait()
		_ = r.sink.Close() // the sink has logged it, and Recordings shows it
	})
}
