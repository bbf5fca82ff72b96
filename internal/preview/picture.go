package preview

import (
	"bytes"
	"cmp"
	"errors"

	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/streams"
)

// Picture is one keyframe of a stream, as its publisher signed it.
type Picture struct {
	Descriptor *streams.Descriptor
	pieces     []*streams.Piece
	// final says that the stream is over, so that no newer picture will come.
	final bool
}

func (p *Picture) size() (n int) {
	for _, piece := range p.pieces {
		n += len(piece.Bytes())
	}
	return n
}

var errNoKeyframe = errors.New("the frame is not a picture that decodes alone")

func (p *Picture) frame() (streams.Frame, error) {
	f, err := streams.JoinFrame(p.pieces)
	if err == nil && (!f.Entry || f.Track == streams.SoundTrack || f.Codec == streams.JPEGResidual) {
		err = errNoKeyframe
	}
	return f, err
}

// File returns the picture as browsers take it: a JPEG, or an MP4 of one frame.
// The node has no video decoder to make an image of the latter.
func (p *Picture) File() (contentType string, data []byte, err error) {
	f, err := p.frame()
	if err != nil {
		return "", nil, err
	}
	if f.Codec == streams.JPEG {
		return "image/jpeg", f.Data, nil
	}
	f.DTS, f.PTS, f.Hidden = 0, 0, false
	var file bytes.Buffer
	w := fmp4.NewWriter(&file)
	if err := w.Configure([]streams.Frame{f}); err != nil {
		return "", nil, err
	}
	err = cmp.Or(w.WriteFrame(f), w.Close())
	return fmp4.ContentType, file.Bytes(), err
}

// keyframes picks whole keyframes out of a stream's pieces.
type keyframes struct {
	pending [streams.MaxLayers][]*streams.Piece
}

// add returns the pieces of the keyframe that p completes, if any.
func (k *keyframes) add(p *streams.Piece) (whole []*streams.Piece) {
	pending := &k.pending[p.Layer]
	if p.Index == 0 {
		*pending = nil
	}
	if !p.Entry || p.Layer == streams.Audio || p.Index != len(*pending) || p.Count*len(p.Bytes()) > maxPicture {
		return nil
	}
	if *pending = append(*pending, p); len(*pending) == p.Count {
		whole, *pending = *pending, nil
	}
	return whole
}
