// Package mjpeg plays an MJPEG stream as a multipart HTTP body, which browsers
// show in an img element.
package mjpeg

import (
	"fmt"
	"io"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

const boundary = "vantage-picture"

// ContentType is the media type of a [Writer]'s output.
const ContentType = "multipart/x-mixed-replace; boundary=" + boundary

// Writer is a playback.Output that writes each picture in one Write: at full
// size where both of its layers came, and else small. It leaves out sound.
type Writer struct {
	w     io.Writer
	begun bool
	// small waits for its residual, unless the last picture had none.
	small     *streams.Frame
	smallOnly bool
	part      []byte
}

// NewWriter returns an output that writes to w.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

// Configure checks that the picture is MJPEG.
func (w *Writer) Configure(entries []streams.Frame) error {
	if c := entries[0].Codec; c != streams.JPEG && c != streams.JPEGResidual {
		return fmt.Errorf("the stream is %v, not MJPEG; play it as .mp4", c)
	}
	return nil
}

// WriteFrame takes a picture's small layer or its residual.
func (w *Writer) WriteFrame(f streams.Frame) error {
	switch f.Codec {
	case streams.JPEG:
		if err := w.flush(); err != nil {
			return err
		}
		if w.smallOnly {
			return w.write(f.Data)
		}
		w.small = &f
	case streams.JPEGResidual:
		w.smallOnly = false
		if w.small == nil || w.small.DTS != f.DTS {
			return nil
		}
		full, err := jpeglayers.Join(w.small.Data, f.Data)
		if err != nil {
			return w.flush() // one bad residual should not end the stream
		}
		w.small = nil
		return w.write(full)
	}
	return nil
}

// flush writes a small picture whose residual did not come.
func (w *Writer) flush() error {
	if w.small == nil {
		return nil
	}
	picture := w.small.Data
	w.small, w.smallOnly = nil, true
	return w.write(picture)
}

// write ends a picture with the next boundary, which makes browsers show it.
func (w *Writer) write(picture []byte) error {
	b := w.part[:0]
	if !w.begun {
		w.begun, b = true, append(b, "--"+boundary...)
	}
	b = fmt.Appendf(b, "\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n", len(picture))
	w.part = append(append(b, picture...), "\r\n--"+boundary...)
	_, err := w.w.Write(w.part)
	return err
}

// Close writes the last picture, and ends the body.
func (w *Writer) Close() error {
	if err := w.flush(); err != nil || !w.begun {
		return err
	}
	_, err := io.WriteString(w.w, "--\r\n")
	return err
}
