package session

import (
	"encoding/binary"
	"errors"
	"math"
	"slices"
	"time"
)

const (
	kindShard = iota
	kindReport
	kindPadding
)

// Flags of a report.
const (
	flagWant    = 1 << iota // the sender would have the lane used
	flagWaiting             // it holds messages that are not acknowledged
	flagHello               // it asks for a prompt answer
)

// ErrMalformed means that the peer sent a packet that no correct peer sends.
var ErrMalformed = errors.New("malformed lane packet")

// stamp is a clock in microseconds, which wraps. Only differences mean anything.
type stamp uint32

func (s stamp) since(earlier stamp) time.Duration {
	return time.Duration(int32(s-earlier)) * time.Microsecond
}

// shard is a part of a message, or repair for it.
type shard struct {
	id    uint64
	size  int // of the whole message
	index int
	// age is how long after the message's first shard this one was sent, if
	// it is repair, and otherwise zero.
	age  time.Duration
	data []byte
}

// report tells the peer all that it needs, so any one replaces those before it.
type report struct {
	flags byte

	// next is the highest packet number received plus one, and count is how many
	// packets were received.
	next, count uint64
	// echo is the stamp of that highest packet, plus the time since it came.
	echo stamp
	// queueing is the delay that recent packets had beyond the path's own.
	queueing time.Duration

	// floor is the lowest message id that the reporter may still send.
	floor uint64
	// Of the peer's messages below seen, all are settled but those in nacks,
	// which is in ascending order. Of the others, nothing has come.
	seen  uint64
	nacks []nack
}

type nack struct {
	id   uint64
	have int // shards
}

// packet holds a shard, a report, or padding for a probe.
type packet struct {
	kind   byte
	sent   stamp
	shard  shard
	report report
}

func (p *packet) append(b []byte) []byte {
	b = binary.BigEndian.AppendUint32(append(b, p.kind), uint32(p.sent))
	switch p.kind {
	case kindPadding:
		return append(b, make([]byte, MaxPacket-len(b))...)
	case kindShard:
		s := &p.shard
		return append(appendUvarints(b, s.id, uint64(s.size), uint64(s.index), uint64(s.age.Milliseconds())), s.data...)
	}
	r := &p.report
	b = binary.BigEndian.AppendUint32(append(b, r.flags), uint32(r.echo))
	b = appendUvarints(b, r.next, r.count, uint64(r.queueing.Microseconds()), r.floor, r.seen)
	above := r.seen
	for i := len(r.nacks) - 1; i >= 0; i-- {
		b = appendUvarints(b, above-1-r.nacks[i].id, uint64(r.nacks[i].have))
		above = r.nacks[i].id
	}
	return b
}

func appendUvarints(b []byte, values ...uint64) []byte {
	for _, v := range values {
		b = binary.AppendUvarint(b, v)
	}
	return b
}

// parsePacket decodes b, to which a shard's data then refers.
func parsePacket(b []byte) (packet, error) {
	in := reader{rest: b, failed: len(b) > MaxPacket}
	p := packet{kind: in.byte(), sent: in.stamp()}
	switch p.kind {
	case kindShard:
		p.shard = in.shard()
	case kindReport:
		p.report = in.report()
	}
	if in.failed {
		return packet{}, ErrMalformed
	}
	return p, nil
}

// reader reads zeros once it has failed.
type reader struct {
	rest   []byte
	failed bool
}

func (in *reader) shard() shard {
	s := shard{id: in.uvarint(maxID), size: int(in.uvarint(MaxMessage)), index: int(in.uvarint(codeShards - 1))}
	s.age = time.Duration(in.uvarint(uint64(maxAge.Milliseconds()))) * time.Millisecond
	s.data = in.rest
	in.require(s.size > 0 && len(s.data) == codeFor(s.size).ShardSize(s.size))
	return s
}

func (in *reader) report() report {
	r := report{flags: in.byte(), echo: in.stamp(), next: in.uvarint(math.MaxInt64)}
	r.count = in.uvarint(r.next)
	r.queueing = time.Duration(in.uvarint(math.MaxUint32)) * time.Microsecond
	r.floor, r.seen = in.uvarint(maxID), in.uvarint(maxID+1)
	for above := r.seen; len(in.rest) > 0 && in.require(above > 0); {
		above -= 1 + in.uvarint(above-1)
		r.nacks = append(r.nacks, nack{id: above, have: int(in.uvarint(maxDataShards - 1))})
	}
	slices.Reverse(r.nacks)
	return r
}

func (in *reader) require(ok bool) bool {
	in.failed = in.failed || !ok
	return !in.failed
}

func (in *reader) take(n int) []byte {
	if !in.require(len(in.rest) >= n) {
		return make([]byte, n)
	}
	b := in.rest[:n]
	in.rest = in.rest[n:]
	return b
}

func (in *reader) byte() byte { return in.take(1)[0] }

func (in *reader) stamp() stamp { return stamp(binary.BigEndian.Uint32(in.take(4))) }

func (in *reader) uvarint(limit uint64) uint64 {
	v, n := binary.Uvarint(in.rest)
	if !in.require(n > 0 && v <= limit) {
		return 0
	}
	in.rest = in.rest[n:]
	return v
}
