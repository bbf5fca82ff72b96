package media

import (
	"bytes"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
)

// Picture is a picture as a reader found it, with times on the source's clock.
type Picture struct {
	Codec    streams.Codec
	DTS, PTS time.Duration
	// Units are NAL units, which may be parameter sets alone, or one JPEG image.
	Units [][]byte
	// Key is the container's word that decoding can start here.
	Key      bool
	Hidden   bool
	Rotation uint8
}

// RefusePicture returns the error for video in a codec that cannot be carried.
func RefusePicture(codec string) error { return &ingest.UnsupportedError{What: codec + " video"} }

// Lost says that part of the video is missing. Pictures resume at an entry.
func (n *Normalizer) Lost() {
	n.sorter.Interrupt()
	n.field = nil
}

// Picture takes the next picture in decode order.
func (n *Normalizer) Picture(p Picture) error {
	n.opening.sawPicture = true
	if p.Codec != streams.H264 {
		return n.whole(p)
	}
	// The two fields of a picture go as one frame, so that no layer holds half.
	first := n.field
	frame, lone := n.fields.Lone(p.Units)
	if n.field = nil; first != nil {
		if lone && frame == n.fieldFrame {
			first.Units = slices.Concat(first.Units, p.Units)
			return n.whole(*first)
		}
		if err := n.whole(*first); err != nil {
			return err
		}
	}
	if !lone {
		return n.whole(p)
	}
	held := p
	held.Units = nil
	for _, unit := range p.Units {
		held.Units = append(held.Units, bytes.Clone(unit))
	}
	n.field, n.fieldFrame = &held, frame
	return nil
}

func (n *Normalizer) whole(p Picture) error {
	if n.sorter.Codec != p.Codec {
		n.sorter = codec.Sorter{Codec: p.Codec}
	}
	f, ok := n.sort(p)
	if !ok || p.Hidden && !f.Reference {
		return nil
	}
	if len(f.Data) > MaxSampleSize {
		n.Oversized()
		return nil
	}
	f.DTS, f.PTS, f.Hidden = p.DTS, p.PTS, p.Hidden
	if (f.PTS - f.DTS).Abs() > maxReorder {
		f.PTS = f.DTS
	}
	if f.Entry {
		f.Rotation = p.Rotation
	}
	if lag := f.DTS - f.PTS; lag < time.Second {
		n.lag = max(n.lag, lag)
	}
	return n.take(f)
}

func (n *Normalizer) sort(p Picture) (streams.Frame, bool) {
	if p.Codec == streams.JPEG {
		return wholeJPEG(p.Units[0])
	}
	return n.sorter.Sort(p.Units, p.PTS, p.Key)
}

// Oversized reports a picture that is too large to carry, and so is lost.
func (n *Normalizer) Oversized() {
	n.warnOnce("pictures over %d MiB are left out; lower the bitrate, or add --reencode 2M", MaxSampleSize>>20)
	n.Lost()
}
