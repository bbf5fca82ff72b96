package fmp4

import (
	"io"

	"github.com/vantage-p2p/vantage/playback/internal/mp4"
	"github.com/vantage-p2p/vantage/streams"
)

// File is a playback.Output that writes an MP4 file which any player can seek
// in. Only the index stays in memory, a few bytes for each frame; the file
// cannot be played until Close has written it.
type File struct{ file mp4.File }

// NewFile returns an output that writes to w, which must be empty.
func NewFile(w io.WriteSeeker) *File { return &File{mp4.File{W: w}} }

// Configure sets the tracks, as playback.Output describes.
func (f *File) Configure(entries []streams.Frame) error { return f.file.Configure(entries) }

// WriteFrame writes a frame of a configured track.
func (f *File) WriteFrame(frame streams.Frame) error { return f.file.WriteFrame(frame) }

// Close writes the index.
func (f *File) Close() error { return f.file.Close() }
