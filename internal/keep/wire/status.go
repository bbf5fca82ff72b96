package wire

import (
	"errors"
	"fmt"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Status is what a node has of a recording. The descriptor and the end are
// signed; the rest is the node's own word.
type Status struct {
	Descriptor *streams.Descriptor
	End        *streams.End
	// Start is where the holder has trimmed the recording to, if it has a retention time.
	Start  archive.SeekPoint
	Held   archive.Ranges
	Extent archive.Position
	Length time.Duration
	// Holder is set by a node that keeps the recording on disk, and not by a viewer.
	Holder bool
	// Growing says that the node expects pieces past Extent.
	Growing bool
	// Withdrawal is the publisher's notice, not yet verified. A status that has one has nothing else.
	Withdrawal []byte
	// Viewers may have what the asker needs next.
	Viewers []peer.AddrInfo
}

// StatusOf describes a recording on disk.
func StatusOf(s archive.State) Status {
	return Status{Descriptor: s.Descriptor, End: s.End, Start: s.Start, Held: s.Held, Extent: s.Extent, Length: s.Length, Holder: true}
}

// Gapless reports whether the node says that it has all from the start on.
func (s Status) Gapless() bool { return s.Held.Reach(s.Start.Position) >= s.Extent }

// Whole reports whether the node says that it has all of a stream that has ended.
func (s Status) Whole() bool { return s.End != nil && s.Gapless() }

// Message encodes the status.
func (s Status) Message() *pb.Message {
	if s.Withdrawal != nil {
		return &pb.Message{Status: &pb.Status{Withdrawal: s.Withdrawal}}
	}
	m := &pb.Message{SignedDescriptor: s.Descriptor.Bytes(), Status: &pb.Status{
		Extent: uint64(s.Extent), LengthUs: uint64(s.Length.Microseconds()), Holder: s.Holder, Growing: s.Growing,
		Start: uint64(s.Start.Position), StartUs: uint64(s.Start.Time.Microseconds()),
	}}
	if s.End != nil {
		m.End = s.End.Bytes()
	}
	for _, r := range s.Held[:min(len(s.Held), maxRanges)] {
		m.Status.Held = append(m.Status.Held, uint64(r.From), uint64(r.To))
	}
	for _, viewer := range s.Viewers {
		p := &pb.Peer{Id: []byte(viewer.ID)}
		for _, addr := range viewer.Addrs[:min(len(viewer.Addrs), maxAddrs)] {
			p.Addrs = append(p.Addrs, addr.Bytes())
		}
		m.Status.Viewers = append(m.Status.Viewers, p)
	}
	return m
}

// OpenStatus verifies and decodes a status of the stream id.
func OpenStatus(id streams.ID, m *pb.Message) (_ Status, err error) {
	defer tasks.Contain(&err)
	in := m.GetStatus()
	if notice := in.GetWithdrawal(); len(notice) > 0 {
		return Status{Withdrawal: notice}, nil
	}
	d, err := OpenDescriptor(id, m.SignedDescriptor)
	if err != nil {
		return Status{}, err
	}
	if in == nil || len(in.Held) > 2*maxRanges || len(in.Viewers) > MaxViewers || in.Extent > maxPosition {
		return Status{}, fmt.Errorf("%w: its status is over a limit", ErrDishonest)
	}
	s := Status{Descriptor: d, Extent: archive.Position(in.Extent), Length: Microseconds(in.LengthUs), Holder: in.Holder, Growing: in.Growing}
	if len(m.End) > 0 {
		if s.End, err = d.OpenEnd(m.End); err != nil {
			return Status{}, errors.Join(ErrDishonest, err)
		}
		s.Extent, s.Length, s.Growing = archive.PositionOf(s.End.Final), s.End.Length, false
	}
	for i := 0; i+1 < len(in.Held); i += 2 {
		r := archive.Range{From: archive.Position(in.Held[i]), To: archive.Position(in.Held[i+1])}
		if r.From >= r.To || r.To > s.Extent || (i > 0 && in.Held[i] <= in.Held[i-1]) {
			return Status{}, fmt.Errorf("%w: its ranges are out of order", ErrDishonest)
		}
		s.Held = append(s.Held, r)
	}
	if start := archive.Position(in.Start); d.Retain > 0 && s.Holder && start < s.Extent {
		s.Start = archive.SeekPoint{Time: min(Microseconds(in.StartUs), s.Length), Position: start}
	}
	for _, p := range in.Viewers {
		if viewer, ok := openPeer(p); ok {
			s.Viewers = append(s.Viewers, viewer)
		}
	}
	return s, nil
}

func openPeer(p *pb.Peer) (peer.AddrInfo, bool) {
	id, err := peer.IDFromBytes(p.Id)
	info := peer.AddrInfo{ID: id}
	for _, b := range p.Addrs[:min(len(p.Addrs), maxAddrs)] {
		// A host name would let a stranger choose a name server for this node to ask.
		addr, err := multiaddr.NewMultiaddrBytes(b)
		if err == nil && len(addr) > 0 && (addr[0].Code() == multiaddr.P_IP4 || addr[0].Code() == multiaddr.P_IP6) {
			info.Addrs = append(info.Addrs, addr)
		}
	}
	return info, err == nil
}

// OpenDescriptor verifies a descriptor that a peer sent for the stream id.
func OpenDescriptor(id streams.ID, sealed []byte) (*streams.Descriptor, error) {
	d, err := streams.OpenDescriptor(sealed)
	if err != nil || d.ID != id {
		return nil, fmt.Errorf("%w: it sent a false descriptor", ErrDishonest)
	}
	return d, nil
}

// Microseconds decodes a stream time.
func Microseconds(us uint64) time.Duration {
	return time.Duration(min(us, uint64(maxTime.Microseconds()))) * time.Microsecond
}
