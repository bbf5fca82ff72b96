package jpeglayers_test

import (
	"bytes"
	"fmt"
	"image"
	"image/jpeg"
	"log"

	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

func Example() {
	var camera bytes.Buffer
	if err := jpeg.Encode(&camera, image.NewGray(image.Rect(0, 0, 320, 240)), nil); err != nil {
		log.Fatal(err)
	}
	primary, secondary, err := jpeglayers.Split(camera.Bytes())
	if err != nil {
		log.Fatal(err)
	}
	full, err := jpeglayers.Join(primary, secondary)
	if err != nil {
		log.Fatal(err)
	}
	for _, picture := range [][]byte{primary, full} {
		size, _ := jpeg.DecodeConfig(bytes.NewReader(picture))
		fmt.Println(size.Width, size.Height)
	}
	// Output:
	// 160 120
	// 320 240
}
