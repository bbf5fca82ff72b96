// Package fmp4 plays a stream as MP4: fragmented for HTTP and for browsers'
// Media Source Extensions, or as an ordinary file.
package fmp4

import (
	"io"

	"github.com/vantage-p2p/vantage/playback/internal/mp4"
	"github.com/vantage-p2p/vantage/streams"
)

// ContentType is the media type of both kinds of output.
const ContentType = "video/mp4"

// Writer is a playback.Output that writes an initialization segment, then one
// fragment in one Write for each frame. It holds no frame back. A change of
// format brings a new initialization segment.
type Writer struct {
	w         io.Writer
	fragments mp4.Fragmenter
	fragment  []byte
}

// NewWriter returns an output that writes to w.
func NewWriter(w io.Writer) *Writer { return &Writer{w: w} }

// Configure sets the tracks, as playback.Output describes.
func (w *Writer) Configure(entries []streams.Frame) error {
	init, err := w.fragments.Configure(entries)
	if err == nil {
		_, err = w.w.Write(init)
	}
	return err
}

// WriteFrame writes a frame of a configured track.
func (w *Writer) WriteFrame(f streams.Frame) error {
	w.fragments.Add(f)
	w.fragment = w.fragments.Flush(w.fragment[:0])
	_, err := w.w.Write(w.fragment)
	return err
}

// Close does nothing, since fragments need no trailer.
func (w *Writer) Close() error { return nil }
