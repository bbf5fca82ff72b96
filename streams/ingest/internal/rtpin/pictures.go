package rtpin

import (
	"slices"
	"time"

	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// maxReorderDepth is the most pictures that H.264 and H.265 let a decoder hold.
const maxReorderDepth = 16

// pictures gathers access units of H.264 or H.265.
type pictures struct {
	out    *media.Normalizer
	codec  streams.Codec
	unpack func(*rtp.Packet) ([][]byte, error)
	// params are those of the session's description, until they are handed on.
	params [][]byte

	units [][]byte
	size  int
	pts   time.Duration
	// damaged says that the picture being gathered may lack a packet.
	damaged bool
	order   decodeOrder
}

func (v *pictures) read(p *rtp.Packet, at time.Duration) error {
	if at != v.pts && v.size > 0 { // some cameras never set the marker
		if err := v.flush(); err != nil {
			return err
		}
	}
	// With the marker set the library gives each packet's units as they come,
	// and its limit on the units of one picture does not apply.
	marked := *p
	marked.Marker = true
	units, _ := v.unpack(&marked)
	if v.pts, v.size = at, v.size+len(p.Payload); v.size <= media.MaxSampleSize {
		v.units = append(v.units, units...)
	} else {
		v.out.Oversized()
		v.damaged = true
	}
	if p.Marker {
		return v.flush()
	}
	return nil
}

func (v *pictures) lose() {
	v.units, v.size, v.damaged = nil, 0, true
	v.out.Lost()
}

func (v *pictures) flush() error {
	units := v.units
	damaged := v.size > media.MaxSampleSize || v.damaged && !codec.HasFirstSlice(v.codec, units)
	if v.units, v.size, v.damaged = nil, 0, false; damaged {
		return nil
	}
	p := media.Picture{Codec: v.codec, DTS: v.pts, PTS: v.pts, Units: slices.Concat(v.params, units)}
	v.params = nil
	if format, err := codec.ParseFormat(v.codec, p.Units); err == nil {
		v.order.depth = max(v.order.depth, min(format.ReorderDepth, maxReorderDepth))
	}
	if codec.HasFirstSlice(v.codec, units) {
		p.DTS = v.order.next(v.pts)
	}
	return v.out.Picture(p)
}

// decodeOrder makes the decode times that RTP leaves out: a picture is decoded
// when the one that is depth places earlier is shown.
type decodeOrder struct {
	depth   int
	waiting []time.Duration
	last    time.Duration
	started bool
}

func (o *decodeOrder) next(pts time.Duration) (dts time.Duration) {
	const guessedStep = time.Second / 30
	switch back := o.last - pts; {
	case !o.started || back > time.Second: // a new clock
		o.started, o.waiting = true, o.waiting[:0]
		for i := range o.depth {
			o.waiting = append(o.waiting, pts-time.Duration(o.depth-i)*guessedStep)
		}
	case back > 0: // reordered further than the parameters say
		o.depth = min(o.depth+1, maxReorderDepth)
	}
	i, _ := slices.BinarySearch(o.waiting, pts)
	if o.waiting = slices.Insert(o.waiting, i, pts); len(o.waiting) > o.depth {
		o.last, o.waiting = o.waiting[0], o.waiting[1:]
	}
	return o.last
}
