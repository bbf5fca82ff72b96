package media

import (
	"bytes"
	"image/jpeg"
	"runtime"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

// maxSplitting bounds the JPEG pictures that one source works on at once.
const maxSplitting = 4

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

// splitJPEG returns the layers of a whole JPEG picture, none for a damaged one,
// and any other frame as it is.
func splitJPEG(f streams.Frame) []streams.Frame {
	if !isWholeJPEG(f) {
		return []streams.Frame{f}
	}
	small, residual := f, f
	small.Track, small.Layer, residual.Codec = streams.SmallTrack, streams.Small, streams.JPEGResidual
	if Contain(func() (err error) {
		small.Data, residual.Data, err = jpeglayers.Split(f.Data)
		return err
	}) != nil {
		return nil
	}
	return []streams.Frame{small, residual}
}

// splitter splits JPEG pictures on several cores, and keeps frames in order.
type splitter struct {
	Output
	// results is nil until the first JPEG picture.
	results chan chan []streams.Frame
	// done is closed when results has been drained, or err has been set.
	done chan struct{}
	err  error
}

func (s *splitter) Open(frames []streams.Frame) {
	var split []streams.Frame
	for _, f := range frames {
		split = append(split, splitJPEG(f)...)
	}
	s.Output.Open(split)
}

func (s *splitter) Put(f streams.Frame) error {
	if s.results == nil {
		if !isWholeJPEG(f) {
			return s.Output.Put(f)
		}
		s.results, s.done = make(chan chan []streams.Frame, min(runtime.GOMAXPROCS(0), maxSplitting)), make(chan struct{})
		go s.collect()
	}
	result := make(chan []streams.Frame, 1)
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
	for result := range s.results {
		for _, f := range <-result {
			if s.err = s.Output.Put(f); s.err != nil {
				return
			}
		}
	}
}

// wait gives out the pictures that are still being split.
func (s *splitter) wait() {
	if s.results != nil {
		close(s.results)
		<-s.done
	}
}
