package streams

import (
	"fmt"
	"slices"
	"strings"
)

// Layer is one step of quality. Layers are cumulative: a viewer takes every
// layer up to a top one. A stream may leave any of them empty.
type Layer uint8

// The layers of H.264, H.265 and AV1 streams. MJPEG uses Audio, Small and Full.
const (
	Audio     Layer = iota // sound
	Small                  // a smaller picture, where one is made
	Keyframes              // pictures that decode alone
	Reduced                // the other reference frames
	Full                   // the rest
)

var layerNames = []string{"audio", "small", "keyframes", "reduced", "full"}

// ParseLayer reads the name that [Layer.String] gives a layer.
func ParseLayer(name string) (Layer, error) {
	i := slices.Index(layerNames, strings.ToLower(strings.TrimSpace(name)))
	if i < 0 {
		return 0, fmt.Errorf("%q is not one of %s", name, strings.Join(layerNames, ", "))
	}
	return Layer(i), nil
}

// String names the quality that has l as its top layer.
func (l Layer) String() string { return layerNames[min(l, Full)] }

// Seq numbers the pieces of one layer from zero, without gaps.
type Seq uint64

// Cursor is a position in a stream: for each layer, the first piece that lies
// after it.
type Cursor [MaxLayers]Seq

// Substream is the stripe that carries piece seq of layer l. Layers start on
// different stripes so that sparse ones do not all load the first.
func Substream(l Layer, seq Seq) int { return int((seq + Seq(l)) % Substreams) }
