package cameras

import (
	"math"
	"slices"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
)

// soundSlack allows for the packets with which an encoder starts and ends,
// which some containers hide and others do not.
const soundSlack = 0.1

// expectation is what a stream should give.
type expectation struct {
	// sources are the files whose pictures and sound it is made of, in turn.
	sources []string
	// hides says that the source has pictures that are decoded and not shown,
	// which only an MP4 file can say.
	hides bool
	// silent says that the source declares sound and has none.
	silent bool
	// costly leaves out the fragments and the late viewer, for large pictures.
	costly bool
	// live, if set, is the same source sent over RTMP.
	live *stream
}

// verify checks every output, every lower quality, and a viewer who joins late.
func verify(t *testing.T, s *stream, want expectation) {
	t.Helper()
	if len(s.opening.Tracks) != len(s.last.Tracks) {
		t.Errorf("opened with %v, and ended with %v", s.opening.Tracks, s.last.Tracks)
	}
	usual := ".ts"
	if slices.Contains(s.last.Tracks, streams.Track{Kind: streams.VideoTrack, Codec: streams.AV1}) {
		usual = ".fmp4"
	}
	whole, parts := []string{s.save(t, streams.Full, "full"+usual), s.save(t, streams.Full, "full.mp4")}, []string{}
	if !want.costly && usual == ".ts" {
		whole = append(whole, s.save(t, streams.Full, "full.fmp4"))
	}
	if want.live != nil {
		whole = append(whole, want.live.save(t, streams.Full, "live.ts"))
	}
	if s.has(streams.VideoTrack) {
		parts = append(parts, s.save(t, streams.Keyframes, "keyframes"+usual))
		if slices.Contains(s.last.Layers, streams.Full) {
			parts = append(parts, s.save(t, streams.Reduced, "reduced"+usual))
		}
		if late := s.fromSecondEntry(); late != nil && !want.costly {
			parts = append(parts, late.save(t, streams.Full, "late"+usual))
		}
	}
	files, complaints := decode(t, want.silent, slices.Concat(want.sources, whole, parts)...)
	if complaints != "" { // perhaps only of the source
		_, complaints = decode(t, want.silent, slices.Concat(whole, parts)...)
	}
	if complaints != "" {
		t.Errorf("ffmpeg complains:\n%s", complaints)
	}
	source := files[0]
	for _, next := range files[1:len(want.sources)] {
		source.pictures, source.soundLength = append(source.pictures, next.pictures...), source.soundLength+next.soundLength
	}
	for i, got := range files[len(want.sources):] {
		if !slices.IsSorted(got.pictureTimes) {
			t.Errorf("%s: times do not run forward: %v", got.name, got.pictureTimes)
		}
		switch {
		case want.hides && got.name != "full.mp4":
			if i < len(whole) && !isSubsequence(source.pictures, got.pictures) {
				t.Errorf("%s lacks pictures of the source", got.name)
			}
		case i < len(whole):
			sameAs(t, got, source)
		case len(got.pictures) == 0 || !isSubsequence(got.pictures, source.pictures):
			t.Errorf("%s: its %d pictures are not all the source's", got.name, len(got.pictures))
		}
	}
}

func sameAs(t *testing.T, got, source decoded) {
	t.Helper()
	if !slices.Equal(got.pictures, source.pictures) {
		t.Errorf("%s: its %d pictures differ from the source's %d", got.name, len(got.pictures), len(source.pictures))
		return
	}
	if math.Abs(got.soundLength-source.soundLength) > soundSlack {
		t.Errorf("%s: %.3f s of sound, want %.3f s", got.name, got.soundLength, source.soundLength)
	}
	for i, at := range source.pictureTimes {
		if off := (got.pictureTimes[i] - got.pictureTimes[0]) - (at - source.pictureTimes[0]); math.Abs(off) > 0.002 {
			t.Errorf("%s: picture %d is shown %.4f s late", got.name, i, off)
			return
		}
	}
	if len(got.pictures) > 0 && source.soundLength > 0 {
		if off := (got.soundStart - got.pictureTimes[0]) - (source.soundStart - source.pictureTimes[0]); math.Abs(off) > 0.05 {
			t.Errorf("%s: sound is %.3f s out of step", got.name, off)
		}
	}
}

func isSubsequence(part, whole []string) bool {
	for _, s := range whole {
		if len(part) > 0 && part[0] == s {
			part = part[1:]
		}
	}
	return len(part) == 0
}
