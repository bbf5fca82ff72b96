package media

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/internal/codec"
	"github.com/vantage-p2p/vantage/streams"
)

const ms = time.Millisecond

var (
	// sps is of 16×32 pictures that may be coded as fields, numbered in four bits.
	sps, pps         = []byte("\x67\x4d\x00\x1e\xda\x64\x80"), []byte("\x68\xc0")
	keyframe, follow = []byte("\x65\x88\x80"), []byte("\x41\x9a\x20")
)

type recorder struct{ opening, frames []streams.Frame }

func (r *recorder) Open(frames []streams.Frame) { r.opening = slices.Clone(frames) }
func (r *recorder) Put(f streams.Frame) error   { r.frames = append(r.frames, f); return nil }

func (r *recorder) track(kind streams.TrackKind) []streams.Frame {
	return slices.DeleteFunc(slices.Clone(r.frames), func(f streams.Frame) bool { return f.Track != kind })
}

// camera feeds a normalizer whose output cannot fail.
type camera struct {
	*Normalizer
	recorder
}

func newCamera() *camera {
	c := &camera{}
	c.Normalizer = NewNormalizer(&c.recorder, nil)
	return c
}

func (c *camera) picture(dts, pts time.Duration, units ...[]byte) {
	_ = c.Picture(Picture{Codec: streams.H264, DTS: dts, PTS: pts, Units: units})
}

func (c *camera) sound(at time.Duration, mark byte) {
	_ = c.Sound(streams.MP3, at, codec.Packet{Data: []byte{mark}})
}

func TestTimeRunsForwardWhateverTheClockDoes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		c, clocks, pictures := newCamera(), [2]time.Duration{}, 0
		steps := rapid.SampledFrom([]time.Duration{0, ms, 20 * ms, 33 * ms, 33 * ms, -40 * ms, -3 * time.Second, 5 * time.Second, time.Hour, -time.Hour})
		for range rapid.IntRange(1, 200).Draw(t, "frames") {
			track := rapid.IntRange(0, 1).Draw(t, "track")
			if clocks[track] += steps.Draw(t, "step"); track == 0 {
				c.sound(clocks[0], 0)
			} else {
				c.picture(clocks[1], clocks[1]+steps.Draw(t, "offset"), sps, pps, keyframe)
				pictures++
			}
			if rapid.IntRange(0, 40).Draw(t, "restart") == 40 {
				_ = c.Restart()
			}
		}
		if err := c.Flush(); err != nil || len(c.track(streams.VideoTrack)) != pictures {
			t.Fatalf("%d of %d pictures: %v", len(c.track(streams.VideoTrack)), pictures, err)
		}
		last, latest := map[streams.TrackKind]time.Duration{streams.SoundTrack: -1, streams.VideoTrack: -1}, time.Duration(0)
		for i, f := range c.frames {
			if f.DTS <= last[f.Track] || f.PTS < f.DTS || f.DTS > latest+2*maxGap {
				t.Fatalf("frame %d: DTS %v and PTS %v, after %v", i, f.DTS, f.PTS, last[f.Track])
			}
			last[f.Track], latest = f.DTS, max(latest, f.PTS)
		}
	})
}

func TestTracksStayInStepAcrossJumps(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		const step, stretch = 40 * ms, 50
		var times []time.Duration
		for range 4 {
			start := time.Duration(rapid.IntRange(-3, 3).Draw(t, "hours")) * time.Hour
			for i := range stretch {
				times = append(times, start+time.Duration(i)*step)
			}
		}
		c, late := newCamera(), rapid.IntRange(-9, 9).Draw(t, "frames by which sound comes late")
		for i := -10; i < len(times)+10; i++ {
			if i >= 0 && i < len(times) {
				c.picture(times[i], times[i], sps, pps, keyframe)
			}
			if j := i - late; j >= 0 && j < len(times) {
				c.sound(times[j], byte(j))
			}
		}
		for _, kind := range []streams.TrackKind{streams.SoundTrack, streams.VideoTrack} {
			frames := c.track(kind)
			for i := range times {
				if len(frames) != len(times) || frames[i].PTS != time.Duration(i)*step {
					t.Fatalf("track %d: frame %d of %d is at %v", kind, i, len(frames), frames[i].PTS)
				}
			}
		}
	})
}

func TestPartsThatOverlapALittleAreJoinedInStep(t *testing.T) {
	const step = 40 * ms
	c := newCamera()
	for i := range 40 {
		at := time.Duration(i-i/20*3) * step // the second part starts three frames back
		c.picture(at, at, sps, pps, map[bool][]byte{true: keyframe, false: follow}[i%20 == 0])
		c.sound(at, 0)
	}
	c.checkEven(t, 40, step)
}

func (c *camera) checkEven(t *testing.T, count int, step time.Duration) {
	t.Helper()
	for _, kind := range []streams.TrackKind{streams.SoundTrack, streams.VideoTrack} {
		frames := c.track(kind)
		if len(frames) != count {
			t.Fatalf("track %d has %d frames, want %d", kind, len(frames), count)
		}
		for i, f := range frames {
			if f.PTS != time.Duration(i)*step {
				t.Fatalf("track %d: frame %d is at %v", kind, i, f.PTS)
			}
		}
	}
}

func TestOneWrongTimestampIsMended(t *testing.T) {
	const step = 40 * ms
	for _, by := range []time.Duration{-time.Hour, -3 * time.Second, -100 * ms, 300 * ms, 3 * time.Second, time.Hour} {
		c := newCamera()
		for i := range 40 {
			at := time.Duration(i) * step
			picture := at + map[int]time.Duration{10: by, 20: by}[i] // 20 is a keyframe
			c.picture(picture, picture, sps, pps, map[bool][]byte{true: keyframe, false: follow}[i%20 == 0])
			c.sound(at+map[int]time.Duration{20: by, 30: by}[i], 0)
		}
		c.checkEven(t, 40, step)
	}
}

func TestWaitsBrieflyForADeclaredTrackAndThenHoldsNothing(t *testing.T) {
	for declared, wantHeld := range map[bool]int{true: 19, false: reorderProbe - 1} {
		c := newCamera()
		c.Expect(true, declared)
		for i := range 30 {
			c.picture(time.Duration(i)*40*ms, time.Duration(i)*40*ms, sps, pps, keyframe)
			if want := map[bool]int{false: i + 1}[i < wantHeld]; len(c.frames) != want {
				t.Fatalf("sound declared %v: %d frames are out after %d", declared, len(c.frames), i+1)
			}
		}
	}
}

func TestNegativeOffsetsKeepTheTimesOfShowing(t *testing.T) {
	c, shown := newCamera(), []time.Duration{0, 4, 2, 1, 3, 8, 6, 5, 7}
	c.Expect(true, false)
	for i, at := range shown {
		c.picture(time.Duration(i)*40*ms, at*40*ms, sps, pps, map[bool][]byte{true: keyframe, false: follow}[i == 0])
	}
	for i, at := range shown {
		if f := c.frames[i]; f.DTS != time.Duration(i)*40*ms || f.PTS != (at+2)*40*ms {
			t.Errorf("picture %d has DTS %v and PTS %v", i, f.DTS, f.PTS)
		}
	}
}

func TestTwoFieldsMakeOneFrame(t *testing.T) {
	c := newCamera()
	fields := [][]byte{[]byte("\x65\x88\x84"), []byte("\x41\x9a\x18"), []byte("\x41\x9a\x30"), []byte("\x41\x9a\x38")}
	c.picture(0, 0, sps, pps, fields[0])
	for i, field := range fields[1:] {
		c.picture(time.Duration(i+1)*20*ms, time.Duration(i+1)*20*ms, field)
	}
	if err := c.Flush(); err != nil || len(c.frames) != 2 || c.frames[0].Layer != streams.Keyframes ||
		!bytes.HasSuffix(c.frames[0].Data, fields[1]) || c.frames[1].DTS != 40*ms {
		t.Errorf("%+v: %v", c.frames, err)
	}
}

func TestJPEGThatNeverDecodesIsRefused(t *testing.T) {
	const header = "\xff\xd8\xff\xc0\x00\x0b\x08\x40\x00\x40\x00\x01\x01\x11\x00\xff\xda\x00\x02" // 16384×16384
	source := Normalize(nil, func(_ context.Context, out *Normalizer) (err error) {
		for at := time.Duration(0); err == nil; at += 100 * ms {
			err = out.Picture(Picture{Codec: streams.JPEG, DTS: at, PTS: at, Units: [][]byte{[]byte(header)}})
		}
		return err
	})
	if _, err := source.Next(t.Context()); !Refusal(err) || !strings.Contains(err.Error(), "16384×16384") {
		t.Error(err)
	}
}

func TestAPanicEndsOnlyItsSource(t *testing.T) {
	source := Start(func(context.Context, Output) error { panic("index out of range") })
	if _, err := source.Next(t.Context()); err == nil || !strings.Contains(err.Error(), "malformed") {
		t.Error(err)
	}
}
