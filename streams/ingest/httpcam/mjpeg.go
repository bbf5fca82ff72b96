package httpcam

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// queuedPictures is how far splitting may fall behind before pictures are
// skipped, which keeps a slow machine live at a lower frame rate.
const queuedPictures = 15

var jpegStart = []byte{0xff, 0xd8, 0xff}

// readMJPEG stamps each picture with when it came, as the format has no clock.
// Interrupt must make a read of body fail.
func readMJPEG(body *bufio.Reader, interrupt func(), out *media.Normalizer) error {
	out.Expect(true, false)
	pictures := make(chan media.Picture, queuedPictures)
	var failure error
	go func() {
		defer close(pictures)
		failure = media.Contain(func() error { return queuePictures(body, pictures) })
	}()
	var err error
	for p := range pictures {
		if err == nil {
			if err = out.Picture(p); err != nil {
				interrupt()
			}
		}
	}
	return cmp.Or(err, failure)
}

func queuePictures(body *bufio.Reader, pictures chan<- media.Picture) error {
	for start := time.Now(); ; {
		picture, err := nextJPEG(body)
		if err != nil {
			return err
		}
		at := time.Since(start)
		select {
		case pictures <- media.Picture{Codec: streams.JPEG, DTS: at, PTS: at, OnTime: true, Units: [][]byte{picture}}:
		default:
		}
	}
}

// nextJPEG finds a picture by its own markers. Cameras get multipart boundaries
// and lengths wrong in many ways, and waiting for a boundary would delay each
// picture until the next.
func nextJPEG(r *bufio.Reader) ([]byte, error) {
	const start, end, firstRestart, lastRestart = 0xd8, 0xd9, 0xd0, 0xd7
	var picture []byte // nil between pictures
	for {
		run, err := r.ReadSlice(0xff)
		if len(picture) > media.MaxSampleSize {
			picture = nil
		} else if picture != nil {
			picture = append(picture, run...)
		}
		if errors.Is(err, bufio.ErrBufferFull) {
			continue
		}
		next, peekErr := r.Peek(1)
		if err != nil || peekErr != nil {
			return nil, cmp.Or(err, peekErr)
		}
		switch marker := next[0]; {
		case marker == start: // also after a picture that was cut short
			picture = bytes.Clone(jpegStart[:1])
		case picture == nil, marker == 0, marker == 0xff, marker >= firstRestart && marker <= lastRestart:
		case marker == end:
			return append(picture, end), nil
		default:
			// A segment is copied whole, since a thumbnail in it has markers of its own.
			if picture, err = appendSegment(picture, r); err != nil {
				return nil, err
			}
		}
	}
}

func appendSegment(picture []byte, r *bufio.Reader) ([]byte, error) {
	header, err := r.Peek(3)
	if err != nil {
		return nil, err
	}
	size := 1 + int(header[1])<<8 + int(header[2])
	picture = slices.Grow(picture, size)[:len(picture)+size]
	_, err = io.ReadFull(r, picture[len(picture)-size:])
	return picture, err
}
