package serve

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep/wire"
	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

func (s *Server) ask(conn *wire.Conn, id streams.ID, ask *pb.Ask) error {
	_, status, ok := s.Custodian.Show(id, conn.Peer())
	if ok {
		asker, at, now := viewer{id, conn.Peer()}, archive.Position(ask.GetPosition()), time.Now()
		s.mu.Lock()
		ahead := s.audience.ahead(now, asker, at)
		if ask.GetWatching() {
			s.audience.note(now, asker, at)
		}
		s.mu.Unlock()
		for _, p := range ahead {
			status.Viewers = append(status.Viewers, s.Client.Host.Peerstore().PeerInfo(p))
		}
	} else if s.Fetcher.Relay {
		status, ok = s.Fetcher.Cache.Status(id)
	}
	if !ok {
		return errUnknown
	}
	return conn.Send(status.Message())
}

func (s *Server) seek(conn *wire.Conn, id streams.ID, seek *pb.Seek) error {
	recording, status, ok := s.Custodian.Show(id, conn.Peer())
	if !ok || len(status.Held) == 0 {
		return errUnknown
	}
	limit := int(min(seek.GetLimit(), wire.MaxSeekPoints))
	points, err := recording.SeekPoints(wire.Microseconds(seek.GetFromUs()), wire.Microseconds(seek.GetSpacingUs()), limit)
	if err != nil {
		return err
	}
	var m pb.Message
	for _, p := range points {
		m.SeekPoints = append(m.SeekPoints, uint64(p.Time.Microseconds()), uint64(p.Position))
	}
	return conn.Send(&m)
}

func (s *Server) read(conn *wire.Conn, id streams.ID, read *pb.Read) error {
	want := archive.Range{From: archive.Position(read.GetFrom()), To: archive.Position(read.GetTo())}
	if want.From >= want.To || want.To-want.From > wire.MaxRead {
		return wire.Refusal("the range is empty or too long")
	}
	recording, status, holder := s.Custodian.Show(id, conn.Peer())
	limit := viewerReads
	if holder {
		limit = holderReads
	}
	urgent, ok := s.gate.startRead(conn.Peer(), read.GetUrgent(), limit)
	if !ok {
		return wire.ErrBusy
	}
	defer s.gate.endRead(conn.Peer(), urgent)

	if holder && status.Held.Reach(want.From) > want.From {
		run, err := wire.ReadRun(recording, want)
		if err != nil {
			return err
		}
		return s.send(conn, id, run, urgent)
	}
	if !holder && s.Fetcher.Relay {
		if run, ok := s.Fetcher.Cache.Read(id, want); ok {
			return s.send(conn, id, run, urgent)
		}
	}
	return errUnknown
}

func (s *Server) send(conn *wire.Conn, id streams.ID, run wire.Run, urgent bool) error {
	for pieces := range slices.Chunk(run.Sealed(), wire.PiecesPerMessage) {
		if !urgent {
			s.gate.yield(s.tasks)
		}
		if err := conn.Send(&pb.Message{Pieces: pieces}); err != nil {
			return err
		}
	}
	s.Fetcher.Sent(id, conn.Peer(), run)
	return nil
}
