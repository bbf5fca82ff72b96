package media

import (
	"bytes"
	"cmp"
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
	// NoDTS says that the source gives only the time of showing.
	NoDTS bool
	// OnTime says that the time is borne out by when the picture came.
	OnTime bool
	// Units are NAL units or OBUs, or one JPEG image.
	Units [][]byte
	// Params says that they are only codec parameters, whose times mean nothing.
	Params bool
	// Key is the container's word that decoding can start here.
	Key      bool
	Hidden   bool
	Rotation uint8
}

// RefusePicture returns the error for video in a codec that cannot be carried.
func RefusePicture(codec string) error { return &ingest.UnsupportedError{What: codec + " video"} }

// Lost says that part of the video is missing. Pictures resume at an entry.
func (n *Normalizer) Lost() {
	_ = n.ordered(n.pictures.flush()) // an output that fails does so again at the next frame
	n.sorter.Interrupt()
	n.field = nil
}

// Picture takes the next picture in decode order.
func (n *Normalizer) Picture(p Picture) error {
	n.opening.sawPicture = true
	at, slack := p.DTS, time.Duration(0)
	if p.NoDTS {
		n.order.configure(p, n.timeline.steady)
		at, slack = p.PTS, n.order.slack()
	}
	if p.Params {
		return cmp.Or(n.ordered(n.pictures.flush()), n.pairFields(p))
	}
	due := n.pictures.add(p, at, slack, p.OnTime || n.timeline.steady)
	if held := n.pictures.held; len(held) > 0 {
		held[0].frame = p.clone()
	}
	return n.ordered(due)
}

func (p Picture) clone() Picture {
	p.Units = slices.Clone(p.Units)
	for i, unit := range p.Units {
		p.Units[i] = bytes.Clone(unit)
	}
	return p
}

// ordered takes pictures whose times have been checked.
func (n *Normalizer) ordered(due []stamped[Picture]) error {
	for _, s := range due {
		p := s.frame
		if p.NoDTS {
			p.DTS, p.PTS = n.order.next(s.at), s.at
		} else {
			p.DTS, p.PTS = s.at, p.PTS+s.at-p.DTS
		}
		if err := n.pairFields(p); err != nil {
			return err
		}
	}
	return nil
}

// pairFields joins the two fields of a picture, so that no layer holds half.
func (n *Normalizer) pairFields(p Picture) error {
	if p.Codec != streams.H264 {
		return n.whole(p)
	}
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
	n.field, n.fieldFrame = new(p.clone()), frame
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
		n.warnOversized()
		n.sorter.Interrupt()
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
	n.warnOversized()
	n.Lost()
}

func (n *Normalizer) warnOversized() {
	n.WarnOnce("pictures over %d MiB are left out; lower the bitrate, or add --reencode 2M", MaxSampleSize>>20)
}
