package streams

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// Frame is one picture, or one packet of sound. It describes itself, so that
// a viewer can start at any entry frame and follow a change of format.
type Frame struct {
	Track TrackKind
	Codec Codec
	Layer Layer

	// DTS and PTS count from the start of the stream, to the microsecond. DTS
	// is never negative, and rises within a track.
	DTS, PTS time.Duration

	// Entry marks a frame at which a decoder can start: a keyframe, a recovery
	// point, or any frame of sound. Entry frames carry Params and Rotation.
	Entry bool
	// Reference marks a frame that later ones, in its layer or above, may need.
	Reference bool
	// Leading marks a frame that needs frames from before the last entry.
	Leading bool
	// Hidden marks a frame that is decoded but not shown, as edit lists ask.
	Hidden bool

	// Rotation is how far to turn the picture clockwise, in quarter turns.
	Rotation uint8

	// Refs counts the reference frames of this track, in this frame's layer or
	// below, from the last entry up to this frame. A viewer that has played
	// fewer must skip it. [Author.Cut] fills it in.
	Refs uint32

	Params [][]byte
	Data   []byte
}

const (
	frameEntry = 1 << iota
	frameReference
	frameLeading
	frameHidden
	frameRotationShift = iota
)

// appendHead writes what the pieces' headers do not already say. A frame's body
// is its head, then its data.
func (f *Frame) appendHead(b []byte) []byte {
	flags := bit(f.Reference, frameReference) | bit(f.Leading, frameLeading) |
		bit(f.Hidden, frameHidden) | bit(f.Entry, frameEntry) | f.Rotation%4<<frameRotationShift
	b = append(b, byte(f.Track), byte(f.Codec), flags)
	b = binary.AppendVarint(b, f.PTS.Microseconds()-f.DTS.Microseconds())
	b = binary.AppendUvarint(b, uint64(f.Refs))
	b = binary.AppendUvarint(b, uint64(len(f.Params)))
	for _, param := range f.Params {
		b = binary.AppendUvarint(b, uint64(len(param)))
		b = append(b, param...)
	}
	return b
}

func (f *Frame) parseBody(body []byte) error {
	r := reader{rest: body}
	f.Track, f.Codec = TrackKind(r.byte()), Codec(r.byte())
	flags := r.byte()
	f.Entry, f.Reference = flags&frameEntry != 0, flags&frameReference != 0
	f.Leading, f.Hidden = flags&frameLeading != 0, flags&frameHidden != 0
	f.Rotation = flags >> frameRotationShift % 4
	f.PTS = f.DTS + r.offset()
	f.Refs = uint32(r.uint(1<<32 - 1))
	for range r.uint(maxParams) {
		f.Params = append(f.Params, r.bytes(int(r.uint(maxParamSize))))
	}
	f.Data = r.rest
	return r.err
}

func (f *Frame) check() error {
	switch {
	case f.Layer >= MaxLayers:
		return fmt.Errorf("frame is in layer %d, past the last", f.Layer)
	case f.DTS < 0 || f.DTS > maxTime || (f.PTS-f.DTS).Abs() > maxTime:
		return fmt.Errorf("frame has impossible times %v and %v", f.DTS, f.PTS)
	case len(f.Params) > maxParams:
		return fmt.Errorf("frame has %d codec parameters; the limit is %d", len(f.Params), maxParams)
	}
	for _, param := range f.Params {
		if len(param) > maxParamSize {
			return fmt.Errorf("frame has a codec parameter of %d bytes; the limit is %d", len(param), maxParamSize)
		}
	}
	return nil
}

// JoinFrame rebuilds a frame from all of its pieces, given in order.
func JoinFrame(pieces []*Piece) (Frame, error) {
	if len(pieces) == 0 {
		return Frame{}, errors.New("a frame needs at least one piece")
	}
	first, parts := pieces[0], make([][]byte, 0, 64)
	for i, p := range pieces {
		if p.Index != i || p.Count != len(pieces) || p.Layer != first.Layer || p.Seq != first.Seq+Seq(i) ||
			!bytes.Equal(p.delegation, first.delegation) {
			return Frame{}, fmt.Errorf("piece %d of layer %d is not part %d of %d", p.Seq, p.Layer, i, len(pieces))
		}
		parts = append(parts, p.payload)
	}
	f := Frame{Layer: first.Layer, DTS: first.Time}
	if err := f.parseBody(bytes.Join(parts, nil)); err != nil {
		return Frame{}, fmt.Errorf("frame at %v: %w", first.Time, err)
	}
	if first.delegation != nil && !delegable(&f) {
		return Frame{}, fmt.Errorf("frame at %v is not of a kind that can be delegated: %w", first.Time, ErrForged)
	}
	return f, nil
}
