package playback_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/playback"
	"github.com/vantage-p2p/vantage/streams"
)

// needs lists the frames that frame i may refer to, straight from the
// definitions of layers, references and leading frames.
func (s *stream) needs(i int) (needed []int) {
	f := frameKinds[s.letters[i]]
	if f.Entry {
		return nil
	}
	entries := 1
	if f.Leading {
		entries = 2
	}
	for j := i - 1; j >= 0 && entries > 0; j-- {
		earlier := frameKinds[s.letters[j]]
		if earlier.Track != f.Track {
			continue
		}
		if earlier.Reference && earlier.Layer <= f.Layer && (!earlier.Leading || f.Leading && entries == 2) {
			needed = append(needed, j)
		}
		if earlier.Entry {
			entries--
		}
	}
	return needed
}

type arrival struct {
	at    time.Duration
	event streams.Event
}

func (v *viewer) receiveAll(arrivals []arrival) {
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	for _, a := range arrivals {
		v.waitUntil(a.at)
		v.add(a.event)
	}
	v.waitUntil(time.Hour)
}

func millis(t *rapid.T, most time.Duration) time.Duration {
	return time.Duration(rapid.Int64Range(0, most.Milliseconds()).Draw(t, "ms")) * time.Millisecond
}

func TestReorderingWithinTheDelayLosesNothing(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newStream(rapid.StringMatching(`K[aPBb]{0,8}(K[Ll]{0,2}[aPBb]{0,8}){0,3}`).Draw(t, "frames"))
		arrivals := []arrival{{time.Duration(len(s.letters)) * frameTime, streams.Event{End: s.end}}}
		for i, pieces := range s.pieces {
			for _, p := range pieces {
				arrivals = append(arrivals, arrival{time.Duration(i)*frameTime + millis(t, delay-time.Millisecond), streams.Event{Piece: p}})
			}
		}
		v := s.viewer(playback.Config{}, 0, streams.Full)
		v.receiveAll(arrivals)
		if got := v.summary(); got != s.letters || !v.Done() {
			t.Fatalf("played %s, done %v", got, v.Done())
		}
	})
}

func TestPictureIsNeverCorrupt(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		s := newStream(rapid.StringMatching(`(SK[Ll]{0,2}[asPBb]{0,6}){1,5}`).Draw(t, "frames"))
		arrivals := []arrival{{time.Duration(len(s.letters)) * frameTime, streams.Event{End: s.end}}}
		complete := map[int]time.Duration{}
		for i, pieces := range s.pieces {
			sent := time.Duration(i) * frameTime
			if rapid.IntRange(0, 15).Draw(t, "span") == 15 {
				arrivals = append(arrivals, arrival{sent, s.span(i, streams.Layer(rapid.IntRange(0, 4).Draw(t, "top")))})
			}
			for _, p := range pieces {
				if rapid.IntRange(0, 11).Draw(t, "loss") < 11 {
					at := sent + millis(t, delay*3/2)
					arrivals, complete[i] = append(arrivals, arrival{at, streams.Event{Piece: p}}), max(complete[i], at)
				}
			}
		}
		v := s.viewer(playback.Config{}, 0, streams.Full)
		v.receiveAll(arrivals)
		if !v.Done() {
			t.Fatal("playback never ended")
		}

		var sound, picture []int
		for _, i := range v.played {
			if s.letters[i] == 'a' {
				sound = append(sound, i)
				continue
			}
			for _, needed := range s.needs(i) {
				if !slices.Contains(picture, needed) {
					t.Fatalf("played %s: frame %d needs %d", v.summary(), i, needed)
				}
			}
			if f := frameKinds[s.letters[i]]; !f.Entry && frameKinds[s.letters[picture[len(picture)-1]]].Track != f.Track {
				t.Fatalf("played %s: the size changes at frame %d", v.summary(), i)
			}
			picture = append(picture, i)
		}
		if !slices.IsSorted(sound) || !slices.IsSorted(picture) || strings.Contains(v.summary(), "twice") {
			t.Fatalf("played out of order: %v", v.played)
		}
		const joining = 7 * time.Second
		for i, at := range v.at {
			if at > max(complete[i]+delay, joining) {
				t.Fatalf("frame %d was complete at %v and played at %v", i, complete[i], at)
			}
		}
	})
}
