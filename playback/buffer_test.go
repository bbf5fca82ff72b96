package playback_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

func TestWhatIsPlayed(t *testing.T) {
	// In events, x loses a frame, > joins at it, and a digit makes that layer the
	// top from it on.
	for _, story := range []struct{ name, frames, events, played string }{
		{"nothing lost", "KaPbaPbKaP", "          ", "KaPbaPbKaP"},
		{"a droppable frame costs only itself", "KaPbaPbKaP", "   x      ", "KaP.aPbKaP"},
		{"a reference costs the rest of its group", "KaPbaPbKaP", "  x       ", "Ka..a..KaP"},
		{"a reference in Full spares Reduced", "KPBbPBbKPb", "  x       ", "KP..P..KPb"},
		{"lost sound spares the picture", "KaPbaPbKaP", " x        ", "K.PbaPbKaP"},
		{"counts that match by chance after a lost keyframe", "KPKPPbK", "  xx   ", "KP....K"},
		{"the last frames are lost", "KPbPb", "   xx", "KPb.."},
		{"a join between keyframes", "KaPbaPbKaP", "   >      ", "....a..KaP"},
		{"leading frames at a join", "KPKLlPbKLlP", "  >        ", "..K..PbKLlP"},
		{"leading frames after a loss", "KPKLlPb", " x     ", "K.K..Pb"},
		{"leading frames after a loss in Full", "KBKLlPb", " x     ", "K.KL.Pb"},
		{"down at once, up at a keyframe", "KPbPbPbKPb", "   2 4    ", "KPb....KPb"},
		{"up to Full at once", "KPbPbPbKPb", "3    4    ", "KP.P.PbKPb"},
		{"up to Full after its references", "KPBPbPbKPb", "3    4    ", "KP.P.P.KPb"},
		{"sound alone", "KaPaKaPaKaP", "  0   4    ", "Ka.a.a.aKaP"},
		{"the small picture is not shown beside the full", "SKsPsP", "      ", ".K.P.P"},
		{"to the small picture and back", "SKsPsPSKsPsPSKsP", "    1     4     ", ".K.P..S.s.s.SK.P"},
	} {
		t.Run(story.name, func(t *testing.T) {
			s := newStream(story.frames)
			from := max(strings.IndexByte(story.events, '>'), 0)
			v := s.viewer(playback.Config{}, from, streams.Full)
			for i := from; i < len(story.frames); i++ {
				if event := story.events[i]; event >= '0' && event <= '4' {
					v.add(s.span(i, streams.Layer(event-'0')))
				}
				if story.events[i] != 'x' {
					v.receiveLive(i, i)
				}
			}
			v.add(streams.Event{End: s.end})
			v.waitUntil(time.Minute)
			if got := v.summary(); got != story.played || !v.Done() {
				t.Errorf("played %s, done %v; want %s", got, v.Done(), story.played)
			}
		})
	}
}

// settled is a viewer that has played 6 s of keyframe groups, then meets tail.
func settled(config playback.Config, tail string) (v *viewer, next int) {
	head := strings.Repeat("KaPaPaPaPa", 6)
	v = newStream(head+tail).viewer(config, 0, streams.Full)
	v.receiveLive(0, len(head)-1)
	return v, len(head)
}

func TestMissingFrameIsWaitedForTheDelay(t *testing.T) {
	v, n := settled(playback.Config{}, "KbPaPbPaPbPaPbPaPbPa")
	for i := n; i < n+20; i++ {
		if i != n+1 && i != n+5 {
			v.receiveLive(i, i)
		}
	}
	arrival := func(i int) time.Duration { return time.Duration(i) * frameTime }
	for frame, want := range map[int]time.Duration{
		n:      0,
		n + 2:  delay,
		n + 3:  delay / 4, // sound goes ahead
		n + 6:  delay,     // the second wait overlaps the first
		n + 18: 0,
	} {
		if waited := v.at[frame] - arrival(frame); waited != want {
			t.Errorf("frame %d waited %v; want %v", frame, waited, want)
		}
	}
	if got := v.stats().Skipped; got != 2 {
		t.Errorf("skipped %d frames; want 2", got)
	}
}

func TestAKeyframeIsWaitedForWhileItComes(t *testing.T) {
	for _, lost := range []int{0, 1} {
		v, n := settled(playback.Config{}, "H"+strings.Repeat("a", 40))
		pieces := v.stream.pieces[n]
		for i, p := range pieces[:len(pieces)-lost] {
			v.receiveLive(n+3*i+1, n+3*i+3)
			v.add(streams.Event{Piece: p})
		}
		last := v.now
		v.waitUntil(last + delay)
		if at, played := v.at[n]; played != (lost == 0) || played && at != last || v.stats().Skipped != int64(lost) {
			t.Errorf("with %d pieces lost, played %s; the keyframe at %v, whose last piece came at %v", lost, v.summary(), at, last)
		}
		if waited := v.at[n+4] - time.Duration(n+4)*frameTime; waited > delay/4 {
			t.Errorf("sound waited %v", waited)
		}
	}
}

func TestStallAndRecovery(t *testing.T) {
	v, n := settled(playback.Config{}, strings.Repeat("KaPaPaPaPa", 60))
	last := v.now
	for _, step := range []struct {
		silence      time.Duration
		low, stalled bool
	}{{300 * time.Millisecond, false, false}, {500 * time.Millisecond, true, false}, {3 * time.Second, true, true}} {
		v.waitUntil(last + step.silence)
		if s := v.stats(); s.Low != step.low || s.Stalled != step.stalled {
			t.Fatalf("after %v of silence: %+v", step.silence, s)
		}
	}
	v.receiveLive(n, n+7)
	if s := v.stats(); !s.Stalled || s.Low {
		t.Fatalf("between φ and θ: %+v", s)
	}
	v.receiveLive(n+8, n+59)
	s := v.stats()
	if s.Stalled || s.Stalls != 1 || s.Skipped != 0 || (s.StallTime-1900*time.Millisecond).Abs() > frameTime {
		t.Errorf("after the stall: %+v", s)
	}
	if s.Slack > 2*delay {
		t.Errorf("the stall left %v of slack", s.Slack)
	}
	v.receiveLive(n+60, n+599)
	if slack := v.stats().Slack; (slack - delay).Abs() > frameTime/10 {
		t.Errorf("a minute later, slack is %v; want %v", slack, delay)
	}
}

func TestSlowClockAtTheCameraIsNoStall(t *testing.T) {
	s := newStream(strings.Repeat("a", 2000))
	v := s.viewer(playback.Config{}, 0, streams.Full)
	for i := range s.pieces {
		v.waitUntil(time.Duration(i) * frameTime * 101 / 100)
		v.receive(i)
	}
	if stats := v.stats(); stats.Stalls > 0 || stats.Low {
		t.Errorf("%+v", stats)
	}
}

func TestSlideShowIsNoStall(t *testing.T) {
	s := newStream(strings.Repeat("K"+strings.Repeat("P", 39), 3))
	v := s.viewer(playback.Config{}, 0, streams.Keyframes)
	v.receiveLive(0, len(s.letters)-1)
	if stats := v.stats(); stats.Stalls > 0 || stats.Frames != 3 {
		t.Errorf("%+v", stats)
	}
}

func TestNewcomerMayCatchUp(t *testing.T) {
	s := newStream("K" + strings.Repeat("P", 30))
	v := s.viewer(playback.Config{}, 0, streams.Full)
	v.receive(30)
	v.receiveLive(0, 29)
	if got := v.summary(); got != s.letters {
		t.Errorf("played %s", got)
	}
}

func TestWholeWaitsWithoutDeadline(t *testing.T) {
	v, n := settled(playback.Config{Whole: true}, "KPaP")
	v.receiveLive(n+1, n+3)
	v.waitUntil(time.Hour)
	v.receive(n)
	if v.summary() != v.stream.letters || !slices.IsSorted(v.played) {
		t.Errorf("played %v", v.played)
	}
}

func TestWaitEndsWhenTooMuchIsHeld(t *testing.T) {
	s := newStream(strings.Repeat("a", 8200))
	v := s.viewer(playback.Config{Whole: true}, 0, streams.Full)
	v.receiveLive(1, len(s.letters)-1)
	if stats := v.stats(); stats.Skipped != 1 || stats.Frames != 8199 {
		t.Errorf("%+v", stats)
	}
}
