package streams

import (
	"encoding/binary"
	"errors"
	"time"
)

// maxTime keeps sums of stream times far from overflow.
const maxTime = 50 * 365 * 24 * time.Hour

var errMalformed = errors.New("malformed encoding")

// reader decodes fields in turn. After a failure it returns zeros and keeps
// the error, so callers check once at the end.
type reader struct {
	rest []byte
	err  error
}

func (r *reader) fail() { r.rest, r.err = nil, errMalformed }

func (r *reader) bytes(n int) []byte {
	if n > len(r.rest) {
		r.fail()
		return nil
	}
	b := r.rest[:n:n]
	r.rest = r.rest[n:]
	return b
}

func (r *reader) byte() byte {
	if b := r.bytes(1); b != nil {
		return b[0]
	}
	return 0
}

func (r *reader) uint(limit uint64) uint64 {
	v, n := binary.Uvarint(r.rest)
	if n <= 0 || v > limit {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return v
}

func (r *reader) time() time.Duration {
	return time.Duration(r.uint(uint64(maxTime.Microseconds()))) * time.Microsecond
}

func (r *reader) offset() time.Duration {
	v, n := binary.Varint(r.rest)
	if limit := maxTime.Microseconds() + 1; n <= 0 || v > limit || v < -limit {
		r.fail()
		return 0
	}
	r.rest = r.rest[n:]
	return time.Duration(v) * time.Microsecond
}

// A cursor is a bit mask of its non-zero layers, then their values.
func (r *reader) cursor() (c Cursor) {
	mask := r.byte()
	for l := range c {
		if mask&(1<<l) != 0 {
			c[l] = Seq(r.uint(maxSeq))
		}
	}
	return c
}

func appendCursor(b []byte, c Cursor) []byte {
	mask := len(b)
	b = append(b, 0)
	for l, seq := range c {
		if seq != 0 {
			b[mask] |= 1 << l
			b = binary.AppendUvarint(b, uint64(seq))
		}
	}
	return b
}

func bit(set bool, mask byte) byte {
	if set {
		return mask
	}
	return 0
}
