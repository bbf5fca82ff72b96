package footage

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// Profile gives the sizes and layers of an encoder's frames.
type Profile struct {
	Name string
	// KeyframeEvery is the keyframe interval. Frames keep their sizes when it changes.
	KeyframeEvery time.Duration
	// Rate, if set, scales all pictures to give this rate of video.
	Rate streams.Bitrate

	fps      int
	keyframe picture
	// cycle repeats between keyframes, in decode order.
	cycle []picture
	// spread is how far sizes vary each way, as a share of the mean.
	spread float64
	sound  bool
}

type picture struct {
	layer streams.Layer
	size  int
	// shownAfter is PTS less DTS, in frames.
	shownAfter int
}

// HandHeld is moving footage from x264 at 2.4 Mbit/s, with a pyramid of B-frames
// and AAC sound. The sizes are the means of 90 s of such a stream.
func HandHeld() Profile {
	return Profile{
		Name: "hand-held", KeyframeEvery: 2 * time.Second, fps: 30, spread: 0.25, sound: true,
		keyframe: picture{streams.Keyframes, 70_000, 2},
		cycle:    []picture{{streams.Reduced, 21_000, 5}, {streams.Reduced, 7_800, 2}, {streams.Full, 3_450, 0}, {streams.Full, 3_450, 1}},
	}
}

// WallCamera is a still scene at 1.9 Mbit/s, over half of it in keyframes. It has
// no B-frames and no sound.
func WallCamera() Profile {
	return Profile{
		Name: "wall-camera", KeyframeEvery: 2 * time.Second, fps: 25, spread: 0.02,
		keyframe: picture{streams.Keyframes, 263_000, 0},
		cycle:    []picture{{streams.Reduced, 4_460, 0}},
	}
}

// Shot is a frame without its data.
type Shot struct {
	streams.Frame
	Size int
}

// Shots returns the frames of a film, in decode order.
func (p Profile) Shots(length time.Duration, seed uint64) []Shot {
	const soundTime, soundSize = 1024 * time.Second / 48_000, 256 // 96 kbit/s
	random := rand.New(rand.NewPCG(seed, 0))
	at := func(frames int) time.Duration {
		return (time.Duration(frames) * time.Second / time.Duration(p.fps)).Truncate(time.Microsecond)
	}
	gop := p.gop()
	scale := p.scale(gop, at(len(gop)))
	var shots []Shot
	for i := 0; at(i) < length; i++ {
		next := gop[i%len(gop)]
		f := streams.Frame{
			Track: streams.VideoTrack, Codec: streams.H264, Layer: next.layer, DTS: at(i), PTS: at(i + next.shownAfter),
			Entry: next.layer == streams.Keyframes, Reference: next.layer != streams.Full,
		}
		shots = append(shots, Shot{f, int(float64(next.size) * scale * (1 + p.spread*(2*random.Float64()-1)))})
	}
	for t := time.Duration(0); p.sound && t < length; t += soundTime {
		dts := t.Truncate(time.Microsecond)
		f := streams.Frame{Track: streams.SoundTrack, Codec: streams.AAC, Layer: streams.Audio, DTS: dts, PTS: dts, Entry: true}
		shots = append(shots, Shot{f, soundSize})
	}
	slices.SortStableFunc(shots, func(a, b Shot) int { return int(a.DTS - b.DTS) })
	return shots
}

// gop returns the pictures from one keyframe up to the next.
func (p Profile) gop() []picture {
	gop := []picture{p.keyframe}
	for i := range int(p.KeyframeEvery*time.Duration(p.fps)/time.Second) - 1 {
		gop = append(gop, p.cycle[i%len(p.cycle)])
	}
	return gop
}

func (p Profile) scale(gop []picture, length time.Duration) float64 {
	if p.Rate == 0 {
		return 1
	}
	total := 0
	for _, picture := range gop {
		total += picture.size
	}
	return float64(p.Rate.BytesIn(length)) / float64(total)
}
