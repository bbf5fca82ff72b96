package wire

import (
	"slices"

	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/streams"
)

// Job is the transcoding that a camera asks of its root. It is a switch and a
// number, so that a camera has no say in how ffmpeg is run. Zero asks for none.
type Job struct {
	SmallPicture bool
	// Reencode, unless zero, is the rate of the video that replaces the camera's.
	Reencode streams.Bitrate
}

func (j Job) message() *pb.Job {
	if j == (Job{}) {
		return nil
	}
	return &pb.Job{SmallPicture: j.SmallPicture, Reencode: uint64(j.Reencode)}
}

func openJob(m *pb.Job) Job {
	return Job{SmallPicture: m.GetSmallPicture(), Reencode: streams.Bitrate(min(m.GetReencode(), maxPosition))}
}

// Layers lists those that the keeper signs in.
func (j Job) Layers() (layers []streams.Layer) {
	if j.SmallPicture {
		layers = append(layers, streams.Small)
	}
	if j.Reencode > 0 {
		layers = append(layers, streams.Keyframes, streams.Reduced, streams.Full)
	}
	return layers
}

// StartsAt reports whether the work can start at a frame of the camera's. MJPEG
// has a small picture of its own, which comes first.
func (j Job) StartsAt(f streams.Frame) bool {
	if f.Codec == streams.JPEG {
		return j.Reencode > 0
	}
	return f.Entry && f.Track == streams.VideoTrack && f.Codec != streams.JPEGResidual
}

// Replaces reports whether the work leaves a frame of the camera's out of the stream.
func (j Job) Replaces(f streams.Frame) bool {
	return j.Reencode > 0 && (f.Track == streams.VideoTrack || f.Track == streams.SmallTrack)
}

// Made reports whether a frame that comes out of the work is new.
func (j Job) Made(f streams.Frame) bool {
	return f.Codec == streams.H264 && slices.Contains(j.Layers(), f.Layer)
}

// Opening turns a camera's first frames into stand-ins for the stream's. A small
// picture is left to declare itself, since there may be nobody to make it.
func (j Job) Opening(frames []streams.Frame) []streams.Frame {
	frames = slices.Clone(frames)
	for i, f := range frames {
		if j.Replaces(f) {
			frames[i] = streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Keyframes}
		}
	}
	return frames
}
