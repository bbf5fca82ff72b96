package uplink

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// errUnfit is why a keeper is not asked for the job again.
var errUnfit = errors.New("its transcoding failed")

// delegatedRun is the part of a stream that one keeper transcodes. The keeper
// proposes the order of frames, but publishes none until the camera has signed it.
// So the keeper is never ahead of the camera, and the next keeper can go on from
// the camera's position.
type delegatedRun struct {
	*sequencer
	*remoteJob
	job     wire.Job
	drafter streams.Deputy

	// pending is the frames that the keeper was sent, and has not accounted for.
	pending      []streams.Frame
	pendingBytes int
	// first and latest are the times of the footage so far.
	first, latest time.Duration

	made      frameAssembler
	madeBytes int
	// sinceRenewal counts the stream's pieces since the last delegation.
	sinceRenewal int
}

// delegate has a keeper do the job until the source ends, or the keeper is lost.
// Frames that the keeper had not returned go back to unread.
func (d *sequencer) delegate(ctx context.Context, m *remoteJob) {
	s := &delegatedRun{sequencer: d, remoteJob: m, job: d.camera.Job, first: d.unread[0].DTS}
	delegation, err := s.newDelegation()
	if err == nil {
		m.begin(delegation, max(d.timeline[streams.VideoTrack], d.timeline[streams.SmallTrack]))
		err = s.work(ctx)
	}
	if err != nil {
		m.disconnect(fmt.Errorf("%w: %w", errUnfit, err))
	}
	m.leave()
	d.unread = slices.Concat(s.pending, d.unread)
}

func (s *delegatedRun) newDelegation() ([]byte, error) {
	key, err := s.keeper.ExtractPublicKey()
	if err != nil {
		return nil, err
	}
	raw, err := key.Raw()
	if err != nil {
		return nil, err
	}
	s.sinceRenewal = 0
	return s.Author.Delegate(raw, s.job.Layers()...)
}

// work returns an error if the keeper is to be dropped.
func (s *delegatedRun) work(ctx context.Context) (err error) {
	defer tasks.Contain(&err)
	for ; len(s.unread) > 0 && err == nil; s.unread = s.unread[1:] {
		err = s.send(s.unread[0])
	}
	frames := s.frames
	var overdue <-chan time.Time
	for err == nil {
		select {
		case f, ok := <-frames:
			if ok {
				err = s.send(f)
				break
			}
			s.endFootage()
			if frames, overdue = nil, time.After(maxLag); ctx.Err() != nil {
				overdue = time.After(endTimeout)
			}
		case m := <-s.answers:
			for _, turn := range m.Turns {
				if err := s.takeTurn(turn); err != nil {
					return err
				}
			}
			if m.Done {
				return s.conclude(frames == nil)
			}
		case <-overdue:
			return errors.New("it did not finish")
		case <-s.ctx.Done():
			return nil
		}
	}
	return err
}

func (s *delegatedRun) conclude(footageEnded bool) error {
	if !footageEnded || slices.ContainsFunc(s.pending, s.staysInStream) {
		return errors.New("it stopped early")
	}
	s.pending = nil
	return nil
}

func (s *delegatedRun) staysInStream(f streams.Frame) bool { return !s.job.Replaces(f) }

func (s *delegatedRun) send(f streams.Frame) error {
	s.pending, s.pendingBytes, s.latest = append(s.pending, f), s.pendingBytes+len(f.Data), max(s.latest, f.DTS, f.PTS)
	if s.pendingBytes > backlogBytes || len(s.pending) > maxPending || len(s.pending) > encoderDepth && f.DTS-s.pending[0].DTS > maxLag {
		return errors.New("it, or the link to it, is too slow")
	}
	pieces, err := s.drafter.Draft(f)
	s.queueFootage(pieces)
	return err
}

// takeTurn adds to the stream what the keeper says is next: with an empty turn the
// camera's next frame, and else a piece of the keeper's.
func (s *delegatedRun) takeTurn(turn []byte) (err error) {
	if len(turn) == 0 {
		err = s.signNext()
	} else {
		err = s.adopt(turn)
	}
	if err != nil || s.sinceRenewal < renewEvery {
		return err
	}
	delegation, err := s.newDelegation()
	s.renew(delegation)
	return err
}

func (s *delegatedRun) signNext() error {
	i := slices.IndexFunc(s.pending, s.staysInStream)
	if i < 0 {
		return errors.New("it asked for a frame that it was not sent")
	}
	f := s.pending[i]
	s.pending, s.pendingBytes = slices.Delete(s.pending, i, i+1), s.pendingBytes-len(f.Data)
	s.timeline.fit(f) // the keeper has drafted it as it is
	pieces, err := s.sign(f)
	s.sinceRenewal += pieces
	return err
}

func (s *delegatedRun) adopt(sealed []byte) error {
	p, err := s.Author.Descriptor().OpenPiece(sealed)
	if err != nil {
		return err
	}
	// The camera stores what the keeper makes, and takes its times for the stream's.
	allowed := (2 * (s.job.Reencode + smallRate)).BytesIn(s.latest - s.first + maxLag)
	if s.madeBytes += len(sealed); s.madeBytes > allowed || p.Time > s.latest+time.Second {
		return errors.New("it made more than it was asked to")
	}
	pieces, err := s.made.add(p)
	if pieces == nil {
		return err
	}
	f, err := s.Author.Adopt(pieces)
	if err != nil {
		return err
	}
	s.timeline.fit(f)
	s.Send(pieces)
	s.sinceRenewal += len(pieces)
	s.pending = slices.DeleteFunc(s.pending, func(was streams.Frame) bool {
		replaced := s.job.Replaces(was) && was.DTS <= f.PTS
		if replaced {
			s.pendingBytes -= len(was.Data)
		}
		return replaced
	})
	return nil
}
