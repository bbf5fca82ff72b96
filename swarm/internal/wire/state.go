package wire

import (
	"math"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire/pb"
)

const (
	rateUnit streams.Bitrate = 100
	// maxSeq keeps sums of sequence numbers from overflowing.
	maxSeq = 1 << 56
)

func millis(d time.Duration) uint32 { return uint32(min(max(d, 0), mesh.MaxDelay).Milliseconds()) }

// Values beyond the known range are read as its end, which leaves later
// versions room to add some.
func duration(ms uint32) time.Duration  { return min(time.Duration(ms)*time.Millisecond, mesh.MaxDelay) }
func layer(v uint32) streams.Layer      { return streams.Layer(min(v, streams.MaxLayers-1)) }
func rank(v uint32) mesh.Rank           { return mesh.Rank(min(v, math.MaxUint16)) }
func upTo[T ~uint8](v uint32, last T) T { return T(min(v, uint32(last))) }

func encodeState(s *mesh.State) *pb.State {
	m := &pb.State{
		Profile: encodeProfile(&s.Profile), Map: encodeMap(&s.Map),
		Wants: convert(s.Wants, encodeWant), Answers: convert(s.Answers, encodeAnswer),
		Revision: s.Revision, Ended: s.Ended, Leaving: s.Leaving, WantsPeers: s.WantsPeers, Queued: s.Queued,
		Need: uint32(s.Need), DelayMs: millis(s.Delay),
		TransitLeastMs: int32(s.Least), TransitSpreadMs: uint32(s.Most - s.Least),
	}
	if s.Calls != (streams.ID{}) {
		m.Calls = s.Calls[:]
	}
	m.Rates = trimZeros(convert(s.Rates[:], func(r streams.Bitrate) uint32 { return uint32((r + rateUnit - 1) / rateUnit) }))
	return m
}

func decodeState(b []byte) (*mesh.State, error) {
	var m pb.State
	if proto.Unmarshal(b, &m) != nil || len(m.Wants) > mesh.MaxWants || len(m.Answers) > mesh.MaxWants {
		return nil, ErrMalformed
	}
	s := &mesh.State{
		Profile: decodeProfile(m.Profile), Map: decodeMap(m.Map),
		Answers:  convert(m.Answers, decodeAnswer),
		Revision: m.Revision, Ended: m.Ended, Leaving: m.Leaving, WantsPeers: m.WantsPeers, Queued: m.Queued,
		Need: upTo(m.Need, mesh.Stalled), Delay: duration(m.DelayMs),
		Least: mesh.Stamp(m.TransitLeastMs), Most: mesh.Stamp(m.TransitLeastMs) + mesh.Stamp(m.TransitSpreadMs),
	}
	if len(m.Calls) == len(s.Calls) {
		s.Calls = streams.ID(m.Calls)
	}
	for _, w := range m.Wants {
		if w.Feed < mesh.Feeds {
			s.Wants = append(s.Wants, decodeWant(w))
		}
	}
	for l := range s.Rates {
		s.Rates[l] = streams.Bitrate(at(m.Rates, l)) * rateUnit
	}
	return s, nil
}

func encodeMap(b *mesh.BufferMap) *pb.BufferMap {
	if !b.Started {
		return nil
	}
	column := func(of func(mesh.LayerMap) uint64) []uint64 { return trimZeros(convert(b.Layers[:], of)) }
	return &pb.BufferMap{
		First:  column(func(l mesh.LayerMap) uint64 { return uint64(l.First) }),
		Count:  column(func(l mesh.LayerMap) uint64 { return uint64(l.Next - l.First) }),
		Beyond: column(func(l mesh.LayerMap) uint64 { return l.Beyond }),
	}
}

func decodeMap(m *pb.BufferMap) (b mesh.BufferMap) {
	b.Started = m != nil
	for l := range b.Layers {
		first := streams.Seq(min(at(m.GetFirst(), l), maxSeq))
		b.Layers[l] = mesh.LayerMap{First: first, Next: first + streams.Seq(min(at(m.GetCount(), l), maxSeq)), Beyond: at(m.GetBeyond(), l)}
	}
	return b
}

func encodeWant(w mesh.Want) *pb.Want {
	return &pb.Want{
		Id: w.ID, Feed: uint32(w.Feed), Top: uint32(w.Top), Urgency: uint32(w.Urgency),
		Strength: uint32(w.Strength), Joining: w.Joining, MaxLagMs: millis(w.MaxLag), Avoid: uint32(w.Avoid),
	}
}

func decodeWant(m *pb.Want) mesh.Want {
	return mesh.Want{
		ID: m.Id, Feed: int(m.Feed), Top: layer(m.Top), Urgency: upTo(m.Urgency, mesh.Starving),
		Strength: rank(m.Strength), Joining: m.Joining, MaxLag: duration(m.MaxLagMs), Avoid: mesh.Tag(m.Avoid),
	}
}

func encodeAnswer(a mesh.Answer) *pb.Answer {
	return &pb.Answer{
		Id: a.ID, Verdict: uint32(a.Verdict), Top: uint32(a.Top), LagMs: millis(a.Lag),
		Path: convert(a.Path, func(t mesh.Tag) uint32 { return uint32(t) }), Detached: a.Detached, Behind: a.Behind,
	}
}

func decodeAnswer(m *pb.Answer) mesh.Answer {
	path := m.Path[:min(len(m.Path), mesh.MaxDepth)]
	return mesh.Answer{
		ID: m.Id, Verdict: upTo(m.Verdict, mesh.Evicted), Top: layer(m.Top), Lag: duration(m.LagMs),
		Path: convert(path, func(t uint32) mesh.Tag { return mesh.Tag(t) }), Detached: m.Detached, Behind: m.Behind,
	}
}

func trimZeros[T comparable](list []T) []T {
	var zero T
	for len(list) > 0 && list[len(list)-1] == zero {
		list = list[:len(list)-1]
	}
	return list
}

// at reads a list that may have been trimmed.
func at[T any](list []T, i int) (v T) {
	if i < len(list) {
		v = list[i]
	}
	return v
}
