package media

import (
	"bytes"
	"fmt"
	"image/jpeg"
	"runtime"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

const (
	// maxSplitting bounds the JPEG pictures that one source works on at once.
	maxSplitting = 4

	// maxDamaged is how many pictures may fail before any has worked. Then they
	// are taken to be of a kind that cannot be decoded.
	maxDamaged = 5
)

// wholeJPEG makes the frame that stands for a picture until it is split.
func wholeJPEG(picture []byte) (streams.Frame, bool) {
	_, err := jpeg.DecodeConfig(bytes.NewReader(picture))
	return streams.Frame{
		Track: streams.VideoTrack, Codec: streams.JPEG, Layer: streams.Full, Entry: true, Data: bytes.Clone(picture),
	}, err == nil
}

func isWholeJPEG(f streams.Frame) bool {
	return f.Codec == streams.JPEG && f.Track == streams.VideoTrack
}

// split is the layers of a whole JPEG picture, or any other frame as it is.
type split struct {
	frames []streams.Frame
	err    error
}

func splitJPEG(f streams.Frame) split {
	if !isWholeJPEG(f) {
		return split{frames: []streams.Frame{f}}
	}
	small, residual := f, f
	small.Track, small.Layer, residual.Codec = streams.SmallTrack, streams.Small, streams.JPEGResidual
	if err := Contain(func() (err error) {
		small.Data, residual.Data, err = jpeglayers.Split(f.Data)
		return err
	}); err != nil {
		return split{err: err}
	}
	return split{frames: []streams.Frame{small, residual}}
}

// splitter splits JPEG pictures on several cores, and keeps frames in order.
type splitter struct {
	Output
	// results is nil until the first JPEG picture.
	results chan chan split
	// done is closed when results has been drained, or err has been set.
	done chan struct{}
	err  error
}

func (s *splitter) Open(frames []streams.Frame) {
	var layers []streams.Frame
	for _, f := range frames {
		layers = append(layers, splitJPEG(f).frames...)
	}
	s.Output.Open(layers)
}

func (s *splitter) Put(f streams.Frame) error {
	if s.results == nil {
		if !isWholeJPEG(f) {
			return s.Output.Put(f)
		}
		s.results, s.done = make(chan chan split, min(runtime.NumCPU(), maxSplitting)), make(chan struct{})
		go s.collect()
	}
	result := make(chan split, 1)
	select {
	case s.results <- result:
		go func() { result <- splitJPEG(f) }()
		return nil
	case <-s.done:
		return s.err
	}
}

func (s *splitter) collect() {
	defer close(s.done)
	damaged, worked := 0, false
	for result := range s.results {
		r := <-result
		if worked = worked || len(r.frames) > 1; r.err != nil && !worked {
			if damaged++; damaged == maxDamaged {
				s.err = &ingest.UnsupportedError{What: fmt.Sprintf("This MJPEG video (%v)", r.err)}
				return
			}
		}
		for _, f := range r.frames {
			if s.err = s.Output.Put(f); s.err != nil {
				return
			}
		}
	}
}

// wait gives out the pictures that are still being split.
func (s *splitter) wait() error {
	if s.results != nil {
		close(s.results)
		<-s.done
	}
	return s.err
}
