// Package mp4 reads MP4 and QuickTime files, whole or in fragments.
//
// It reads boxes in place and checks every count against the bytes that are
// there, so a damaged index costs no more memory than a sound one.
package mp4

import (
	"encoding/binary"
	"iter"
)

// box is the content of a box. Reading past its end gives zeros, and a box that
// is not there is empty.
type box []byte

func (b box) from(offset int) box { return b[min(offset, len(b)):] }

func (b box) uint(offset, size int) (v uint64) {
	if offset+size > len(b) {
		return 0
	}
	for _, c := range b[offset : offset+size] {
		v = v<<8 | uint64(c)
	}
	return v
}

func (b box) u32(offset int) uint32 { return uint32(b.uint(offset, 4)) }

func (b box) code(offset int) string { return string(b.from(offset)[:min(4, len(b.from(offset)))]) }

// wide is the size of times in a full box: 8 bytes in version 1, else 4.
func (b box) wide() int {
	if b.uint(0, 1) == 1 {
		return 8
	}
	return 4
}

func (b box) children() iter.Seq2[string, box] {
	return func(yield func(string, box) bool) {
		for rest := b; len(rest) >= 8; {
			size, header := uint64(binary.BigEndian.Uint32(rest)), 8
			if size == 1 {
				size, header = rest.uint(8, 8), 16
			}
			if size == 0 || size > uint64(len(rest)) {
				size = uint64(len(rest))
			}
			if size < uint64(header) || !yield(rest.code(4), rest[header:size]) {
				return
			}
			rest = rest[size:]
		}
	}
}

// find follows a path of box types, taking the first of each.
func (b box) find(path ...string) box {
	if len(path) == 0 {
		return b
	}
	for name, child := range b.children() {
		if name == path[0] {
			return child.find(path[1:]...)
		}
	}
	return nil
}

// table returns the entries of a full box that holds a count and then entries
// of one size.
func (b box) table(size int) (entries box, count int) {
	entries = b.from(8)
	count = int(min(uint64(b.u32(4)), uint64(len(entries)/size)))
	return entries[:count*size], count
}
