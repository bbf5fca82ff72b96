package geoindex

import (
	"context"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// ListOptions are the extras of [Index.List].
type ListOptions struct {
	// Answers is the request that the stream answers, if any.
	Answers RequestID
	// Save is given a recorded stream's listing as it grows. After a crash, the
	// last one lets [Index.Keep] list the recording as cut short.
	Save func(saved []byte)
}

// Listing keeps a live stream listed. It is safe for concurrent use.
type Listing struct {
	ix         *Index
	save       func([]byte)
	replicator *replicator // used by run until done is closed, and then by End
	wake       tasks.Signal
	stop       context.CancelFunc
	done       chan struct{}
	endOnce    sync.Once

	mu             sync.Mutex
	streamSigner   *streamSigner
	moved, revised bool
}

// List lists one of this node's streams as live, and as a recording if its
// descriptor says so. A stream with no place is found by no search, but its
// link resolves. List returns at once; call [Listing.End] when the stream ends.
func (ix *Index) List(d *streams.Descriptor, options ListOptions) (*Listing, error) {
	a, err := ix.newStreamSigner(d, options.Answers)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(ix.tasks)
	l := &Listing{
		ix: ix, save: options.Save, replicator: ix.newReplicator(), streamSigner: a,
		wake: tasks.NewSignal(), stop: stop, done: make(chan struct{}),
	}
	if ix.tasks.TryGo(func() { defer close(l.done); l.run(ctx) }) != nil {
		return nil, ix.tasks.Err()
	}
	return l, nil
}

// Describe takes a new revision of the stream's descriptor.
func (l *Listing) Describe(d *streams.Descriptor) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if old := l.streamSigner.descriptor; d.ID == old.ID && !d.Start.Equal(old.Start) {
		l.streamSigner.descriptor, l.revised = d, true
		l.wake.Notify()
	}
}

// Move says where the camera is now. A place that is not on Earth is ignored.
func (l *Listing) Move(to streams.Place) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if t := l.streamSigner.track; !to.Valid() || (len(t) > 0 && t[len(t)-1].Place == to) {
		return
	}
	l.streamSigner.track = l.streamSigner.track.extend(record.Fix{Time: record.At(l.ix.clock.wall()), Place: to})
	l.moved = true
	l.wake.Notify()
}

// schedule says when a listing's records were last signed.
type schedule struct {
	began, renewed, legsSigned time.Time
	offset                     time.Duration
	legsBehind                 bool
}

// renewalDue is when to sign the listing again. A new recording is renewed often,
// so that it has about the right length if it is cut short after seconds.
func (s *schedule) renewalDue(recorded bool) time.Time {
	if recorded {
		return s.renewed.Add(min(renewEvery, s.renewed.Sub(s.began)+2*time.Second))
	}
	return s.renewed.Add(renewEvery)
}

func (l *Listing) run(ctx context.Context) {
	s := schedule{began: time.Now()}
	var live *record.Record
	for {
		posted := time.Now()
		next, err := l.sign(&s, live)
		if err != nil {
			l.ix.log.Error("a stream cannot be listed", "err", err)
			return
		}
		if next.saved != nil && l.save != nil {
			l.save(next.saved)
		}
		live = next.records[0]
		l.replicator.post(ctx, next.how, next.records...)
		if l.ix.clock.offset() != s.offset {
			l.wake.Notify()
		}
		if !l.replicator.wait(ctx, time.Until(next.due), l.wake) || !tasks.Sleep(ctx, time.Until(posted.Add(moveEvery))) {
			return
		}
	}
}

// update is what a listing posts next.
type update struct {
	records []*record.Record // the live one first
	how     putMode
	saved   []byte // nil if the legs are as before
	due     time.Time
}

func (l *Listing) sign(s *schedule, live *record.Record) (e update, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a, m, now := l.streamSigner, l.ix.clockReading(), time.Now()
	recorded := a.descriptor.Recorded
	renew := live == nil || l.revised || m.offset != s.offset || !now.Before(s.renewalDue(recorded)) || live.Expired(m.now)
	if e.how = toReaders; renew {
		e.how, s.renewed, s.offset = toAllHolders, now, m.offset
	}
	if renew || l.moved {
		if live, err = a.signLive(m, false); err != nil {
			return e, err
		}
	}
	s.legsBehind = recorded && (s.legsBehind || l.moved)
	l.moved, l.revised = false, false
	if recorded && (renew || (s.legsBehind && now.Sub(s.legsSigned) >= legEvery)) {
		if err := a.signLegs(m, record.Rolling, l.ix.clock.wall().Sub(a.descriptor.Start)); err != nil {
			return e, err
		}
		e.how, e.saved, s.legsSigned, s.legsBehind = toAllHolders, record.Bundle(a.legs), now, false
	}
	e.records, e.due = append([]*record.Record{live}, a.legs...), s.renewalDue(recorded)
	if catchUp := s.legsSigned.Add(legEvery); s.legsBehind && catchUp.Before(e.due) {
		e.due = catchUp
	}
	return e, nil
}

// End takes the stream out of the live results. If it was recorded, End lists
// it as finished, or with a nil end as cut short, and returns the listing for
// [Index.Keep]. Only the first call does anything.
func (l *Listing) End(ctx context.Context, end *streams.End) (saved []byte) {
	l.endOnce.Do(func() {
		l.stop()
		<-l.done
		records, err := l.signEnd(end)
		if err != nil {
			l.ix.log.Error("the end of a stream cannot be listed", "err", err)
			return
		}
		ctx, cancel := tasks.Both(ctx, l.ix.tasks)
		defer cancel()
		l.replicator.post(ctx, toAllHolders, records...)
		if legs := records[1:]; len(legs) > 0 {
			saved = record.Bundle(legs)
		}
	})
	return saved
}

func (l *Listing) signEnd(end *streams.End) ([]*record.Record, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	a, m := l.streamSigner, l.ix.clockReading()
	gone, err := a.signLive(m, true)
	switch {
	case err != nil || !a.descriptor.Recorded:
	case end == nil:
		err = a.signLegs(m, record.CutShort, l.ix.clock.wall().Sub(a.descriptor.Start))
	default:
		err = a.signLegs(m, record.Finished, end.Length)
	}
	return append([]*record.Record{gone}, a.legs...), err
}
