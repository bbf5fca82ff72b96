package rtpin

import (
	"cmp"
	"slices"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpav1"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// trustAfter is how many pictures in a row, from a keyframe on, must have ended
// at the marker before that is taken as the end without waiting.
const trustAfter = 8

type depacketizer interface {
	Init() error
	Decode(*rtp.Packet) ([][]byte, error)
}

// pictures gathers the units of H.264, H.265 or AV1 into pictures.
//
// A picture ends where the bitstream starts the next. Cameras set RTP's marker
// on every slice or on none, so it only saves the wait once it has proved right.
type pictures struct {
	out    *media.Normalizer
	codec  streams.Codec
	unpack depacketizer
	// params are those of the session's description, until they are handed on.
	params [][]byte

	units [][]byte
	size  int
	at    stamp
	// slices counts those gathered, and usualSlices those of the picture before.
	slices, usualSlices int

	// marked says that the last slice had the marker. Proven counts the pictures
	// that ended so, and is negative for good once one went on.
	marked bool
	proven int
}

func newPictures(c streams.Codec, out *media.Normalizer, params ...[]byte) *pictures {
	v := &pictures{out: out, params: params}
	for _, unit := range params {
		if c != streams.AV1 {
			c = cmp.Or(codec.Sniff(unit), c)
		}
	}
	v.use(c)
	return v
}

// use starts afresh in a codec.
func (v *pictures) use(c streams.Codec) {
	v.codec, v.units, v.size, v.slices, v.marked = c, nil, 0, 0, false
	switch c {
	case streams.H264:
		v.unpack = &rtph264.Decoder{PacketizationMode: 1}
	case streams.H265:
		v.unpack = &rtph265.Decoder{}
	default:
		v.unpack = &rtpav1.Decoder{}
	}
	_ = v.unpack.Init() // fails only for other options
}

func (v *pictures) lose() {
	v.use(v.codec)
	v.out.Lost()
}

func (v *pictures) read(p *rtp.Packet, at stamp) error {
	if sent := codec.Sniff(p.Payload); v.codec != streams.AV1 && sent != 0 && sent != v.codec {
		v.codec = sent // the description is wrong, or the camera was set anew
		v.lose()
	}
	// With the marker set the library gives each packet's units as they come,
	// and its limit on the units of one picture does not apply.
	marked := *p
	marked.Marker = true
	units, _ := v.unpack.Decode(&marked)
	for _, unit := range units {
		if err := v.add(unit, at); err != nil {
			return err
		}
	}
	if v.marked = v.marked || p.Marker && v.slices > 0; v.marked && v.proven == trustAfter {
		return v.flush()
	}
	return nil
}

// classify tells whether a unit begins a picture, is a slice of one, or is of no use.
func (v *pictures) classify(unit []byte, at stamp) (starts, slice, useless bool) {
	if v.codec == streams.AV1 { // a temporal unit is all that has one timestamp
		return at.time != v.at.time || v.usualSlices+v.slices == 0, true, false
	}
	role := codec.RoleOf(v.codec, unit)
	return codec.StartsPicture(v.codec, unit), role == codec.Slice, role == codec.Other
}

func (v *pictures) add(unit []byte, at stamp) (err error) {
	starts, slice, useless := v.classify(unit, at)
	switch {
	case useless:
		return nil
	case starts:
		if v.marked && v.proven > 0 && v.proven < trustAfter {
			v.proven++
		}
		err, v.marked = v.flush(), false
	case v.marked:
		v.marked, v.proven = false, -1
	}
	if !starts && v.slices == 0 { // the rest of a picture whose start is gone
		if slice {
			v.out.Lost()
		}
		return nil
	}
	if v.proven == 0 && (v.codec == streams.AV1 || codec.IsKeyframe(v.codec, unit)) {
		v.proven = 1
	}
	if slice {
		if v.slices++; starts {
			v.at = at
		}
	}
	if v.units, v.size = append(v.units, unit), v.size+len(unit); v.size > media.MaxSampleSize {
		v.out.Oversized()
		v.lose()
	}
	return err
}

// end hands on a last picture that seems whole.
func (v *pictures) end() error {
	if v.marked && (v.proven >= 0 || v.slices >= v.usualSlices) {
		return v.flush()
	}
	return nil
}

func (v *pictures) flush() error {
	if v.slices == 0 {
		return nil
	}
	if slices.ContainsFunc(v.params, func(unit []byte) bool { return codec.Sniff(unit) == v.codec }) {
		v.units, v.params = slices.Concat(v.params, v.units), nil
	}
	p := v.at.picture(v.codec, v.units)
	v.units, v.size, v.slices, v.usualSlices = nil, 0, 0, v.slices
	return v.out.Picture(p)
}
