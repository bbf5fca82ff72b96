package rtspout

import (
	"bytes"
	"fmt"
	"image/jpeg"

	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpmjpeg"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/jpeglayers"
)

// RFC 2435 gives a picture's width and height in one byte each, in blocks of 8 pixels.
const (
	jpegBlock                 = 8
	maxJPEGSide               = 255 * jpegBlock
	widthOffset, heightOffset = 6, 7
)

// jpegEncoder sends each picture at full size where both of its layers came and
// RTP has room for that, and else small.
type jpegEncoder struct {
	rtp *rtpmjpeg.Encoder
	// small waits for its residual, unless the last picture had none.
	small     *streams.Frame
	smallOnly bool
}

func (t *track) useJPEG() error {
	mjpeg := new(format.MJPEG)
	encoder, err := mjpeg.CreateEncoder()
	t.media.Formats, t.encode = []format.Format{mjpeg}, (&jpegEncoder{rtp: encoder}).encode
	return err
}

func (e *jpegEncoder) encode(f streams.Frame) ([]*rtp.Packet, error) {
	waiting := e.small
	switch e.small = nil; {
	case f.Codec == streams.JPEG && waiting == nil && !e.smallOnly:
		e.small = &f
		return nil, nil
	case f.Codec == streams.JPEG:
		e.smallOnly = true
		return e.pack(f.Data)
	}
	size, err := jpeg.DecodeConfig(bytes.NewReader(f.Data))
	if e.smallOnly = err != nil || max(size.Width, size.Height) > maxJPEGSide; waiting == nil || waiting.DTS != f.DTS {
		return nil, nil
	}
	if !e.smallOnly {
		if full, err := jpeglayers.Join(waiting.Data, f.Data); err == nil {
			return e.pack(full)
		}
	}
	return e.pack(waiting.Data)
}

func (e *jpegEncoder) pack(picture []byte) ([]*rtp.Packet, error) {
	size, err := jpeg.DecodeConfig(bytes.NewReader(picture))
	if err != nil {
		return nil, err
	}
	if max(size.Width, size.Height) > maxJPEGSide {
		return nil, fmt.Errorf("a side is over %d pixels, so %w", maxJPEGSide, errUnfit)
	}
	packets, err := e.rtp.Encode(picture)
	// The library rounds down, which can lose a column of blocks and garble every row.
	for _, p := range packets {
		p.Payload[widthOffset], p.Payload[heightOffset] = byte((size.Width+jpegBlock-1)/jpegBlock), byte((size.Height+jpegBlock-1)/jpegBlock)
	}
	return packets, err
}
