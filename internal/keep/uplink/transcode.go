package uplink

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// Transcoders is the transcoding that a keeper offers. The zero value offers none.
type Transcoders struct {
	// Limit is for how many cameras at once.
	Limit     int
	Key       ed25519.PrivateKey
	Transcode Transcoder

	mu   sync.Mutex
	busy int
}

// transcodeJob does one camera's job. It is the source of its own transcoder.
type transcodeJob struct {
	all  *Transcoders
	job  wire.Job
	conn *wire.Conn

	// ctx ends with the reason why the work did.
	ctx    context.Context
	stop   context.CancelCauseFunc
	worker sync.WaitGroup

	gathered     frameAssembler
	pictures     *rate.Limiter
	footage      chan streams.Frame
	footageEnded bool // footage is closed

	mu     sync.Mutex
	deputy *streams.Deputy // nil before the first delegation
	// drafts wait for their signatures. The first is the piece with that number.
	drafts     [][]byte
	number     uint64
	draftBytes int
}

// open takes on a job, or refuses it.
func (all *Transcoders) open(ctx context.Context, conn *wire.Conn, job wire.Job) (*transcodeJob, error) {
	all.mu.Lock()
	defer all.mu.Unlock()
	switch {
	case all.Limit == 0:
		return nil, wire.Refusal("it was started without --transcode")
	case job.Reencode > maxReencode:
		return nil, wire.Refusal(fmt.Sprintf("it re-encodes at up to %v", maxReencode))
	case all.busy >= all.Limit:
		return nil, wire.Refusal(fmt.Sprintf("it is at its limit of --transcode %d", all.Limit))
	}
	all.busy++
	w := &transcodeJob{all: all, job: job, conn: conn, footage: make(chan streams.Frame), pictures: rate.NewLimiter(maxPictureRate, maxPictureBurst)}
	w.ctx, w.stop = context.WithCancelCause(ctx)
	return w, nil
}

func (w *transcodeJob) close() {
	w.stop(nil)
	w.worker.Wait()
	w.all.mu.Lock()
	defer w.all.mu.Unlock()
	w.all.busy--
}

// take handles a camera's message, and returns the pieces that its signatures complete.
func (w *transcodeJob) take(d *streams.Descriptor, m *pb.Message) ([][]byte, error) {
	if w.ctx.Err() != nil {
		return nil, context.Cause(w.ctx)
	}
	signed, err := w.settle(d, m)
	if err != nil {
		return nil, errors.Join(wire.ErrDishonest, err)
	}
	for _, draft := range m.Footage {
		if err := w.gather(draft); err != nil {
			return nil, err
		}
	}
	if m.Done && !w.footageEnded {
		w.footageEnded = true
		close(w.footage)
	}
	return signed, nil
}

// settle takes a message's delegation and signatures.
func (w *transcodeJob) settle(d *streams.Descriptor, m *pb.Message) (signed [][]byte, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case len(m.Footage) > 0 && (w.footageEnded || w.deputy == nil && len(m.Delegation) == 0):
		return nil, errors.New("footage came before the delegation, or after its end")
	case len(m.Delegation) == 0:
	case w.deputy != nil:
		err = w.deputy.Renew(m.Delegation)
	default:
		if w.deputy, err = streams.NewDeputy(w.all.Key, d, m.Delegation); err == nil {
			earliest := wire.Microseconds(m.EarliestUs)
			w.worker.Go(func() {
				if err := w.work(timeline{streams.VideoTrack: earliest, streams.SmallTrack: earliest}); err != nil {
					w.stop(wire.Refusal(err.Error()))
				}
			})
		}
	}
	for _, s := range m.Signatures {
		if s.Number < w.number || s.Number-w.number >= uint64(len(w.drafts)) {
			return nil, fmt.Errorf("there is no piece %d to sign", s.Number)
		}
		past := w.drafts[:s.Number-w.number+1] // a camera that has fallen behind skips some
		signed = append(signed, slices.Concat(past[len(past)-1], s.Signature))
		for _, draft := range past {
			w.draftBytes -= len(draft)
		}
		clear(past)
		w.drafts, w.number = w.drafts[len(past):], s.Number+1
	}
	return signed, err
}

// gather takes a piece of footage. The connection vouches for it, so it has no signature.
func (w *transcodeJob) gather(draft []byte) error {
	var pieces []*streams.Piece
	p, err := streams.ParsePiece(append(draft, make([]byte, ed25519.SignatureSize)...))
	if err == nil {
		pieces, err = w.gathered.add(p)
	}
	switch {
	case err != nil:
		return errors.Join(wire.ErrDishonest, err)
	case p.Count > maxFootagePieces:
		return wire.Refusal("a picture is too large for it")
	case pieces == nil:
		return nil
	}
	f, err := streams.JoinFrame(pieces)
	if err != nil {
		return errors.Join(wire.ErrDishonest, err)
	}
	if f.Track == streams.VideoTrack && !w.pictures.Allow() {
		return wire.Refusal(fmt.Sprintf("it takes up to %d pictures a second", maxPictureRate))
	}
	select {
	case w.footage <- f:
		return nil
	case <-time.After(maxLag):
		return wire.Refusal("it cannot keep up")
	case <-w.ctx.Done():
		return context.Cause(w.ctx)
	}
}

// Next implements [streams.Source].
func (w *transcodeJob) Next(ctx context.Context) (streams.Frame, error) {
	select {
	case f, ok := <-w.footage:
		if !ok {
			return f, io.EOF
		}
		return f, nil
	case <-ctx.Done():
		return streams.Frame{}, ctx.Err()
	}
}

// Close implements [streams.Source].
func (*transcodeJob) Close() error { return nil }

// work tells the camera, frame by frame, what comes out of the transcoder.
func (w *transcodeJob) work(made timeline) (err error) {
	defer tasks.Contain(&err)
	output, err := w.all.Transcode(w, w.job)
	if err != nil {
		return err
	}
	defer output.Close()
	for {
		f, err := output.Next(w.ctx)
		if errors.Is(err, io.EOF) {
			return w.conn.Send(&pb.Message{Done: true})
		} else if err != nil {
			return err
		}
		turns, err := w.draft(f, made)
		if err != nil {
			return err
		}
		for some := range slices.Chunk(turns, wire.PiecesPerMessage) {
			if err := w.conn.Send(&pb.Message{Turns: some}); err != nil {
				return err
			}
		}
	}
}

// draft lays out the stream's next frame, and returns the turns that tell the camera.
func (w *transcodeJob) draft(f streams.Frame, made timeline) (turns [][]byte, err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var drafts [][]byte
	if w.job.Made(f) {
		var pieces []*streams.Piece
		pieces, err = w.deputy.Cut(made.fit(f))
		turns = wire.Seal(pieces)
		for _, sealed := range turns {
			drafts = append(drafts, sealed[:len(sealed)-ed25519.SignatureSize])
		}
	} else {
		drafts, err = w.deputy.Draft(f)
		turns = [][]byte{{}}
	}
	for _, draft := range drafts {
		w.drafts, w.draftBytes = append(w.drafts, draft), w.draftBytes+len(draft)
	}
	if w.draftBytes > backlogBytes || len(w.drafts) > maxDrafts {
		return nil, errors.New("the camera's signatures are too far behind")
	}
	return turns, err
}
