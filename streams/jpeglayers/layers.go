// Package jpeglayers splits a JPEG picture into two spatial layers, and joins
// them again. It does no I/O.
//
// The primary is an ordinary JPEG of half the width and height, rounded up. The
// secondary is a JPEG of the full size, whose samples are the picture's less
// those of the enlarged primary, plus 128. Both are YCbCr 4:2:0, and neither
// holds any of the camera's metadata.
package jpeglayers

import (
	"bytes"
	"errors"
	"image"
	"image/jpeg"
)

const (
	// primaryShare is the most of the camera's bytes that a primary should take.
	primaryShare = 0.4

	// Coarseness is the factor on JPEG's standard quantisation tables. Both
	// layers follow the camera's, since finer steps would only keep its noise.
	finestPrimary, coarsestPrimary     = 0.5, 3.0
	finestSecondary, coarsestSecondary = 0.16, 0.4

	// joinedCoarseness adds next to no loss; its bytes go only to a local player.
	joinedCoarseness = 0.1
)

var errMismatch = errors.New("the two layers are not of one picture")

// Split returns the two layers of a JPEG picture.
func Split(picture []byte) (primary, secondary []byte, err error) {
	h := readHeader(picture)
	full, err := decode(h.withHuffmanTables(picture))
	if err != nil {
		return nil, nil, err
	}
	small := halve(full)
	for coarseness := min(max(h.coarseness, finestPrimary), coarsestPrimary); ; coarseness *= 1.5 {
		if primary, err = encode(small, coarseness); err != nil {
			return nil, nil, err
		}
		if float64(len(primary)) <= primaryShare*float64(len(picture)) || coarseness*1.5 > coarsestPrimary {
			break
		}
	}
	// The difference is from what a viewer decodes, so it mends the primary's loss.
	if small, err = decode(primary); err != nil {
		return nil, nil, err
	}
	addEnlarged(full, small, -1)
	secondary, err = encode(full, min(max(h.coarseness, finestSecondary), coarsestSecondary))
	return primary, secondary, err
}

// Join returns the full-size JPEG picture that two layers make.
func Join(primary, secondary []byte) ([]byte, error) {
	// A progressive picture can ask for any amount of work, and Split makes none.
	if !readHeader(primary).baseline || !readHeader(secondary).baseline {
		return nil, errors.New("a layer is not a baseline JPEG")
	}
	small, err := decode(primary)
	if err != nil {
		return nil, err
	}
	full, err := decode(secondary)
	if err != nil {
		return nil, err
	}
	if small.Rect != halfOf(full.Rect) {
		return nil, errMismatch
	}
	addEnlarged(full, small, +1)
	return encode(full, joinedCoarseness)
}

func encode(picture *image.YCbCr, coarseness float64) ([]byte, error) {
	quality := 100 - 50*coarseness
	if coarseness > 1 {
		quality = 50 / coarseness
	}
	var out bytes.Buffer
	err := jpeg.Encode(&out, picture, &jpeg.Options{Quality: int(quality + 0.5)})
	return out.Bytes(), err
}
