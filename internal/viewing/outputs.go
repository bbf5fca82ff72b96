package viewing

import (
	"io"
	"slices"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/playback/fmp4"
	"github.com/vantage-p2p/vantage/playback/mjpeg"
	"github.com/vantage-p2p/vantage/playback/mpegts"
	"github.com/vantage-p2p/vantage/streams"
)

// Container is a format that can be written as a stream goes on.
type Container struct {
	ContentType string
	New         func(io.Writer) playback.Output

	// name and refused say which pictures it cannot hold.
	name    string
	refused []streams.Codec
}

// Check refuses a stream whose picture the container cannot hold, before anything
// is written. Over HTTP, a later failure could only drop the connection.
func (c Container) Check(info lookup.StreamInfo, p Plan) error {
	for _, picture := range c.refused {
		// The small picture of AV1 is H.264.
		wanted := p.want.Top > streams.Small || p.want.Top == streams.Small && picture == streams.JPEG
		if wanted && slices.Contains(info.Codecs, picture.String()) {
			return errkind.Source.Wrap(codec.Unsupported(picture, c.name))
		}
	}
	return nil
}

// ContainerFor returns the container that a file extension such as ".ts" names.
func ContainerFor(extension string) (Container, bool) {
	switch extension {
	case ".ts":
		return Container{mpegts.ContentType, func(w io.Writer) playback.Output { return mpegts.NewWriter(w) },
			"MPEG-TS", []streams.Codec{streams.JPEG, streams.AV1}}, true
	case ".mp4":
		return Container{fmp4.ContentType, func(w io.Writer) playback.Output { return fmp4.NewWriter(w) },
			"MP4", []streams.Codec{streams.JPEG}}, true
	case ".mjpeg":
		return Container{mjpeg.ContentType, func(w io.Writer) playback.Output { return mjpeg.NewWriter(w) },
			"MJPEG", []streams.Codec{streams.H264, streams.H265, streams.AV1}}, true
	}
	return Container{}, false
}
