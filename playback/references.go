package playback

import "github.com/vantage-p2p/vantage/streams"

// noLayer is above every layer.
const noLayer = streams.Layer(streams.MaxLayers)

// references follows what the decoder of one picture track holds, to tell which
// frames it can decode. The zero value holds nothing.
type references struct {
	// played counts reference frames since the last entry, by layer.
	played [streams.MaxLayers]uint32
	// Layers below usable can be decoded until the next entry. Those below
	// intact have lost nothing since the last, and those below carried lost
	// nothing on the way to it, which is what leading frames need.
	usable, intact, carried streams.Layer
}

// lose notes that unknown frames of a layer will not be played.
func (r *references) lose(l streams.Layer) {
	r.intact = min(r.intact, l)
	// Below Full the loss may be an entry, after which Refs counts afresh and
	// could match by chance. In Full, Refs tells whether the loss matters.
	if l < streams.Full {
		r.usable = min(r.usable, l)
	}
}

// admit reports whether f decodes cleanly, and if so counts it as played.
func (r *references) admit(f *streams.Frame) bool {
	if f.Entry {
		*r = references{usable: noLayer, intact: noLayer, carried: min(r.usable, r.intact)}
	}
	var played uint32
	for _, n := range r.played[:f.Layer+1] {
		played += n
	}
	if played != f.Refs {
		r.usable = min(r.usable, f.Layer)
	}
	if f.Layer >= r.usable {
		return false
	}
	// Only other leading frames need a leading one, so it counts even if dropped.
	if f.Reference {
		r.played[f.Layer]++
	}
	return !f.Leading || f.Layer < r.carried
}
