package capture

import (
	"cmp"
	"context"
	"errors"
	"io"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gps"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/swarm"
)

const (
	// maxWarnings is how many of a publication's warnings wait to be read.
	maxWarnings = 32

	// endTime bounds the telling of a stream's end.
	endTime = 5 * time.Second
)

// Info is what a publisher needs to know of its stream.
type Info struct {
	ID   string `json:"id"`
	Link string `json:"link"`
	// Ingest is where an encoder sends to. It holds a secret key.
	Ingest string `json:"ingest,omitempty"`
	Title  string `json:"title,omitempty"`
	// Persistent marks a stream that the node follows with another under the same link.
	Persistent bool `json:"persistent,omitempty"`
	// Warning says why a persistent publication's camera is being waited for.
	Warning string `json:"warning,omitempty"`
	// URL is the public link. Only the API's answer to a new publication has it.
	URL string `json:"url,omitempty"`
}

// Target is the stream's id, with its key if it is private.
func (i Info) Target() lookup.Target {
	id, _ := streams.ParseID(i.ID) // the node made both
	link, _ := lookup.ParseTarget(i.Link)
	return lookup.Target{ID: id, Key: link.Key}
}

// Shared is what a public link names: the link of a publication that was given a
// name or persists, since that outlasts the stream, and else the id.
func (i Info) Shared(r Request) lookup.Target {
	if link, _ := lookup.ParseTarget(i.Link); r.Name != "" || r.Persist {
		return link
	}
	return i.Target()
}

// sink takes a signed stream: the swarm, or a recording.
type sink interface {
	Describe(*streams.Descriptor)
	Send(...*streams.Piece)
	End(context.Context, *streams.End)
	Close()
}

// Publication is a stream that this node signs.
type Publication struct {
	Info

	service *Service
	plan    plan
	// opened is set once it may be shown to others.
	opened  atomic.Bool
	source  *source
	route   *gps.Route
	author  *streams.Author
	sinks   []sink
	listing *geoindex.Listing
	// descriptor is the revision that the sinks have, for other goroutines.
	descriptor atomic.Pointer[streams.Descriptor]
	// recorder is one of the sinks, or nil.
	recorder *keep.Recorder
	// broadcast is another, or nil.
	broadcast *swarm.Broadcast

	ctx  context.Context
	stop context.CancelFunc
	// done is closed once err is set.
	done chan struct{}
	err  error

	warnMu   sync.Mutex
	warnings chan string
}

func newPublication(s *Service, plan plan) *Publication {
	p := &Publication{service: s, plan: plan, done: make(chan struct{}), warnings: make(chan string, maxWarnings)}
	p.ctx, p.stop = context.WithCancel(s.Tasks)
	return p
}

func (p *Publication) goLive() (err error) {
	defer func() {
		if err != nil {
			p.finish(nil)
		}
	}()
	d := p.author.Descriptor()
	p.descriptor.Store(d)
	if p.plan.ViaKeeper || p.plan.Stored() && p.plan.Persistence == nil { // else from the first frame on
		if err := p.record(d); err != nil {
			return err
		}
	}
	if !p.plan.ViaKeeper {
		if p.broadcast, err = p.service.Mesh.Publish(d); err != nil {
			return err
		}
		p.sinks = append(p.sinks, p.broadcast, p.service.Lookup.Previews.Offer(d))
	}
	if p.listing, err = p.service.Index.List(p.whileWaiting(d), geoindex.ListOptions{Answers: p.plan.answers, Save: p.saveListing}); err != nil {
		return err
	}
	p.opened.Store(true)
	return p.service.Tasks.TryGo(p.run)
}

func (p *Publication) record(d *streams.Descriptor) (err error) {
	if p.recorder, err = p.service.Keep.Record(d, keep.RecordOptions{
		Copies: p.plan.copies(), ViaKeeper: p.plan.ViaKeeper, Job: p.source.job,
		Warn: func(err error) { p.warn(err.Error()) },
	}); err == nil {
		p.sinks = append(p.sinks, p.recorder)
	}
	return err
}

func (p *Publication) saveListing(saved []byte) {
	if p.recorder != nil {
		p.recorder.SaveListing(saved)
	}
}

func (p *Publication) run() {
	defer p.release()
	moving, stopMoving := context.WithCancel(p.ctx)
	var following sync.WaitGroup
	following.Go(func() { p.route.Follow(moving, p.listing.Move) })
	following.Go(func() { p.watchUplink(moving) })
	err := p.pump()
	p.handOver(err)
	if errors.Is(err, ingest.ErrGone) {
		err = errkind.Source.Errorf("%w; publish again when it is back", err)
	}
	stopMoving()
	following.Wait()
	if !errors.Is(err, io.EOF) && p.ctx.Err() == nil {
		p.err = err
		p.service.Log.Info("stream failed", "stream", p.ID, "error", err)
	}

	// Also after a failure: viewers have all that there will be, and need not wait.
	p.finish(p.author.Finish())
	p.service.Lookup.Ended(p.author.Descriptor())
	if p.recorder != nil {
		p.err = cmp.Or(p.err, p.awaitCopies())
	}
}

// pump signs the source's frames and hands them on, until it gives an error.
func (p *Publication) pump() (err error) {
	defer tasks.Contain(&err)
	opening, err := p.source.Opening(p.ctx)
	if err != nil && p.source.job.Reencode > 0 {
		return unfitForKeeper(err)
	} else if err != nil {
		return err
	}
	if err := errors.Join(p.author.SetStart(time.Now()), p.author.Declare(p.source.job.Opening(opening)...)); err != nil {
		return err
	}
	p.endWaiting()
	p.listing.Describe(p.author.Descriptor())
	if p.source.job != (keep.Job{}) {
		return p.pumpThroughKeeper()
	}
	for {
		frame, err := p.source.Next(p.ctx)
		if err != nil {
			return err
		}
		pieces, err := p.author.Cut(frame)
		if err != nil {
			return err
		}
		if p.send(pieces); p.broadcast != nil && p.broadcast.Err() != nil {
			return p.broadcast.Err()
		}
	}
}

// send hands on one frame's pieces, after any revision that they brought.
func (p *Publication) send(pieces []*streams.Piece) {
	d := p.author.Descriptor()
	revised := p.descriptor.Swap(d) != d
	for _, s := range p.sinks {
		if revised {
			s.Describe(d)
		}
		s.Send(pieces...)
	}
}

// finish tells viewers and the index that the stream is over; with no end,
// that it was cut short.
func (p *Publication) finish(end *streams.End) {
	ctx, cancel := context.WithTimeout(context.Background(), endTime)
	defer cancel()
	var ending sync.WaitGroup
	for _, s := range p.sinks {
		if end == nil {
			s.Close()
		} else {
			ending.Go(func() { s.End(ctx, end) })
		}
	}
	if p.listing != nil {
		p.saveListing(p.listing.End(ctx, end))
	}
	ending.Wait()
}

func (p *Publication) release() {
	p.stop()
	if p.source != nil {
		p.source.close()
	}
	if p.route != nil {
		p.route.Close()
	}
	p.service.remove(p)
	p.warnMu.Lock()
	defer p.warnMu.Unlock()
	close(p.done)
	close(p.warnings)
}

func (p *Publication) warn(text string) {
	p.service.Log.Info(text, "name", p.plan.info.Name)
	p.warnMu.Lock()
	defer p.warnMu.Unlock()
	select {
	case <-p.done:
	default:
		if len(p.warnings) < cap(p.warnings) {
			p.warnings <- text
		}
	}
}

// Warnings gives lines for the user, and is closed when the stream is over.
func (p *Publication) Warnings() <-chan string { return p.warnings }

// Wait returns when the stream is over, with what ended it if that was a fault.
func (p *Publication) Wait() error {
	<-p.done
	return p.err
}

// Stop ends the stream properly, and waits until it has.
func (p *Publication) Stop() {
	p.stop()
	<-p.done
}

// Move tells where the camera is now.
func (p *Publication) Move(lat, lon float64) error {
	to := streams.Place{Lat: lat, Lon: lon}
	switch {
	case !to.Valid():
		return errkind.Invalid.Errorf("%v, %v is not a place on Earth", lat, lon)
	case p.plan.Private:
		return errkind.Conflict.Errorf("a private stream gives only the place where it began")
	case p.plan.Import:
		return errkind.Conflict.Errorf("an import does not move; give it a GPX or NMEA file as its place")
	case p.route.Start == nil:
		return errkind.Invalid.Errorf("this stream discloses no place; publish it with one to start from")
	}
	p.listing.Move(geoindex.Blur(to, p.plan.blur))
	return nil
}

// Feed gives a publication of "-" its video. It closes video to stop reading it.
func (p *Publication) Feed(video io.ReadCloser) error {
	input := p.source.input.Swap(nil)
	if input == nil {
		return errkind.Invalid.Errorf(`only a publication of the source "-" takes input, and only once`)
	}
	unhook := context.AfterFunc(p.ctx, func() { _ = video.Close() })
	_, err := io.Copy(input, video)
	unhook()
	_ = input.CloseWithError(err)
	return p.Wait()
}
