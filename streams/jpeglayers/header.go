package jpeglayers

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"image"
	"image/jpeg"
	"math"
	"slices"
	"sync"
)

// maxPixels bounds the memory that a few bytes of header can claim. It holds
// the 12 megapixels of the largest surveillance cameras.
const maxPixels = 4096 * 3072

// Markers of the segments before a picture's data.
const (
	markerBaseline     = 0xc0
	markerHuffman      = 0xc4
	markerScan         = 0xda
	markerQuantisation = 0xdb
)

// standardStep is the root mean square of JPEG's standard table for brightness.
const standardStep = 67

type header struct {
	baseline   bool
	huffman    []byte
	coarseness float64
}

func readHeader(picture []byte) (h header) {
	for rest := picture[min(2, len(picture)):]; len(rest) >= 4 && rest[0] == 0xff && rest[1] != markerScan; {
		if rest[1] == 0xff { // fill
			rest = rest[1:]
			continue
		}
		segment := rest[:min(2+int(binary.BigEndian.Uint16(rest[2:])), len(rest))]
		switch marker := rest[1]; {
		case marker == markerBaseline:
			h.baseline = true
		case marker == markerHuffman:
			h.huffman = segment
		case marker == markerQuantisation && len(segment) >= 5+64 && segment[4] == 0:
			var squares float64
			for _, step := range segment[5 : 5+64] {
				squares += float64(step) * float64(step)
			}
			h.coarseness = math.Sqrt(squares/64) / standardStep
		}
		rest = rest[len(segment):]
	}
	return h
}

// standardHuffman is the segment with the tables that the encoder always writes.
var standardHuffman = sync.OnceValue(func() []byte {
	picture, _ := encode(image.NewYCbCr(image.Rect(0, 0, 1, 1), image.YCbCrSubsampleRatio420), 1)
	return readHeader(picture).huffman
})

// withHuffmanTables adds the standard tables, which many cameras leave out.
func (h header) withHuffmanTables(picture []byte) []byte {
	if h.huffman != nil || !h.baseline {
		return picture
	}
	return slices.Concat(picture[:2], standardHuffman(), picture[2:])
}

// decode gives any JPEG picture as 4:2:0.
func decode(picture []byte) (*image.YCbCr, error) {
	size, err := jpeg.DecodeConfig(bytes.NewReader(picture))
	if err != nil {
		return nil, err
	}
	if pixels := int64(size.Width) * int64(size.Height); pixels == 0 || pixels > maxPixels {
		return nil, fmt.Errorf("a picture of %d×%d is outside the limit of %d pixels", size.Width, size.Height, maxPixels)
	}
	decoded, err := jpeg.Decode(bytes.NewReader(picture))
	if err != nil {
		return nil, err
	}
	return to420(decoded), nil
}
