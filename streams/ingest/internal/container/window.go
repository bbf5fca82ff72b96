package container

import (
	"errors"
	"io"
)

const (
	// windowSize is how far back an MP4 file on a pipe can be read. That covers
	// any interleaving, and all of a short clip with its index at the end.
	windowSize = 64 << 20
	blockSize  = 256 << 10
)

var errNeedsSeeking = errors.New("this MP4 file has its index at the end, too far for a pipe; give the file's path instead")

// window gives random access to the last stretch of a pipe.
type window struct {
	pipe io.Reader
	// blocks hold the bytes from start to end. All but the last are full.
	blocks     [][]byte
	start, end int64
}

func (w *window) ReadAt(data []byte, offset int64) (n int, err error) {
	for n < len(data) {
		switch at := offset + int64(n); {
		case at < w.start:
			return n, errNeedsSeeking
		case at < w.end:
			n += copy(data[n:], w.blocks[(at-w.start)/blockSize][at%blockSize:])
		default:
			if err := w.fill(); err != nil {
				return n, err
			}
		}
	}
	return n, nil
}

func (w *window) fill() error {
	if w.end-w.start == int64(len(w.blocks))*blockSize {
		if w.end-w.start < windowSize {
			w.blocks = append(w.blocks, make([]byte, 0, blockSize))
		} else {
			w.blocks, w.start = append(w.blocks[1:], w.blocks[0][:0]), w.start+blockSize
		}
	}
	last := &w.blocks[len(w.blocks)-1]
	n, err := io.ReadAtLeast(w.pipe, (*last)[len(*last):blockSize], 1)
	*last, w.end = (*last)[:len(*last)+n], w.end+int64(n)
	return err
}
