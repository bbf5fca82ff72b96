package uplink

import (
	"context"
	"crypto/ed25519"
	"math"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// remoteJob is the camera's side of the job on one connection. The sequencer fills
// it, if the keeper has agreed to the job, and the camera's sender empties it.
type remoteJob struct {
	camera *Camera
	keeper peer.ID
	// ctx lasts as long as the connection, which disconnect ends.
	ctx        context.Context
	disconnect context.CancelCauseFunc
	// answers are the keeper's messages about the work.
	answers chan *pb.Message

	// The rest is guarded by camera.mu.

	// drafted is the pieces of the stream that the keeper has all but the signatures of.
	drafted    archive.Range
	delegation []byte
	earliest   time.Duration
	footage    [][]byte
	done       bool
}

// begin gives the first delegation, which starts at the end of the backlog.
func (m *remoteJob) begin(delegation []byte, earliest time.Duration) {
	m.update(func() {
		m.delegation, m.earliest = delegation, earliest
		m.drafted = archive.Range{From: m.camera.backlog.end(), To: math.MaxInt64}
	})
}

func (m *remoteJob) renew(delegation []byte) { m.update(func() { m.delegation = delegation }) }

func (m *remoteJob) queueFootage(pieces [][]byte) {
	m.update(func() { m.footage = append(m.footage, pieces...) })
}

// endFootage asks the keeper for the frames that it still holds.
func (m *remoteJob) endFootage() { m.update(func() { m.done = true }) }

// leave has pieces sent whole from now on.
func (m *remoteJob) leave() {
	m.update(func() { m.drafted.To, m.footage = m.camera.backlog.end(), nil })
}

func (m *remoteJob) update(change func()) {
	m.camera.mu.Lock()
	defer m.camera.mu.Unlock()
	change()
	m.camera.fresh.Notify()
}

// fill puts pieces of the stream into a message, the first of which is at from,
// and then footage if there is room. It reports whether more is waiting, and needs camera.mu.
func (m *remoteJob) fill(message *pb.Message, from archive.Position, pieces []*streams.Piece) (more bool) {
	for i, p := range pieces {
		if at, sealed := from+archive.Position(i), p.Bytes(); at >= m.drafted.From && at < m.drafted.To {
			signature := &pb.Signature{Number: uint64(at - m.drafted.From), Signature: sealed[len(sealed)-ed25519.SignatureSize:]}
			message.Signatures = append(message.Signatures, signature)
		} else {
			message.Pieces = append(message.Pieces, sealed)
		}
	}
	if m.delegation != nil {
		message.Delegation, message.EarliestUs, m.delegation = m.delegation, uint64(m.earliest.Microseconds()), nil
	}
	n := min(len(m.footage), wire.PiecesPerMessage-len(message.Pieces))
	message.Footage = slices.Clone(m.footage[:n])
	clear(m.footage[:n])
	if m.footage = m.footage[n:]; len(m.footage) == 0 {
		message.Done, m.done = m.done, false
	}
	return len(m.footage) > 0
}

// pass hands the sequencer a message of the keeper's, if it is about the work.
func (m *remoteJob) pass(message *pb.Message) {
	if len(message.Turns) > 0 || message.Done {
		_ = tasks.Send(m.ctx, m.answers, message) // the connection may have ended
	}
}

// decide tells the sequencer which keeper does the job, or why none does.
func (c *Camera) decide(m *remoteJob, whyNoKeeper error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.remoteJob, c.whyNoKeeper = m, whyNoKeeper
	c.decided.Notify()
}

// decision gives neither a remoteJob nor an error while keepers are being asked.
func (c *Camera) decision() (_ *remoteJob, whyNoKeeper error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.remoteJob != nil && c.remoteJob.ctx.Err() == nil {
		return c.remoteJob, nil
	}
	return nil, c.whyNoKeeper
}

// awaitDecision waits a little for the keepers' answers.
func (c *Camera) awaitDecision(ctx context.Context) (_ *remoteJob, whyNoKeeper error) {
	ctx, cancel := context.WithTimeout(ctx, decisionTimeout)
	defer cancel()
	for {
		if m, whyNoKeeper := c.decision(); m != nil || whyNoKeeper != nil {
			return m, whyNoKeeper
		}
		if !tasks.Wait(ctx, c.decided, decisionTimeout) {
			return nil, errNoAnswer
		}
	}
}
