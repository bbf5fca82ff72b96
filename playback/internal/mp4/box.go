// Package mp4 writes the ISO base media boxes that fragmented MP4, MP4 files
// and HLS have in common.
package mp4

import "encoding/binary"

// Box frames its contents under a four-letter name.
func Box(name string, contents ...[]byte) []byte {
	size := 8
	for _, c := range contents {
		size += len(c)
	}
	b := append(binary.BigEndian.AppendUint32(make([]byte, 0, size), uint32(size)), name...)
	for _, c := range contents {
		b = append(b, c...)
	}
	return b
}

// version1 starts a box whose times have 64 bits, or whose offsets are signed.
const version1 = 1 << 24

func u16(values ...int) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint16(b, uint16(v))
	}
	return b
}

func u32[T int | int64](values ...T) []byte {
	return appendU32(make([]byte, 0, 4*len(values)), values...)
}

func appendU32[T int | int64](b []byte, values ...T) []byte {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, uint32(v))
	}
	return b
}

func u64(values ...int64) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint64(b, uint64(v))
	}
	return b
}

func zeros(n int) []byte { return make([]byte, n) }
