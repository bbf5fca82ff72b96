package media

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// timeline maps a source's clock, which may start anywhere, jump and repeat, to
// stream time, which runs forward without a gap where the clock jumped.
type timeline struct {
	// steady says that the source's times were checked, so a gap is a pause.
	steady bool
	// period is the newest. Each track moves to it when its own clock jumps, which
	// keeps the tracks in step although they reach a jump at different moments.
	period         *period
	sound, picture trackTime
}

// period is a stretch in which the source's clock does not jump.
type period struct {
	offset time.Duration
	// overlapEnd is the stream time up to which sound may overlap the period before.
	overlapEnd time.Duration
}

type trackTime struct {
	period  *period // nil before the first frame, and after a restart
	started bool
	// dts is that of the last frame, pts the latest so far, in stream time.
	dts, pts time.Duration
	step     time.Duration
}

func (t *trackTime) end() time.Duration { return t.dts + t.step }

func (l *timeline) track(f *streams.Frame) *trackTime {
	if f.Track == streams.SoundTrack {
		return &l.sound
	}
	return &l.picture
}

// restart says that what follows has another clock.
func (l *timeline) restart() { l.period, l.sound.period, l.picture.period = nil, nil, nil }

func (l *timeline) end() time.Duration { return max(l.sound.end(), l.picture.end()) }

// shift moves everything placed so far, and all that follows.
func (l *timeline) shift(by time.Duration) {
	moved := map[*period]bool{nil: true}
	for _, e := range []*period{l.period, l.sound.period, l.picture.period} {
		if !moved[e] {
			e.offset, e.overlapEnd, moved[e] = e.offset+by, e.overlapEnd+by, true
		}
	}
	for _, t := range []*trackTime{&l.sound, &l.picture} {
		if t.started {
			t.dts, t.pts = t.dts+by, t.pts+by
		}
	}
}

// place moves a frame to stream time. It reports whether to keep the frame, and
// whether its track was spliced just before it.
func (l *timeline) place(f *streams.Frame) (keep, spliced bool) {
	t := l.track(f)
	if !l.continues(t, f) {
		spliced = t.started
		l.enterPeriod(t, f)
	}
	dts, pts := f.DTS+t.period.offset, f.PTS+t.period.offset
	if t.started {
		if t == &l.sound && dts < t.period.overlapEnd && dts < t.dts+t.step/2 {
			return false, spliced
		}
		if step := dts - t.dts; !spliced && step > tick {
			t.step = min(step, time.Second)
		}
		dts = max(dts, t.dts+tick)
		if f.Layer == streams.Keyframes && !l.steady {
			pts = max(pts, t.pts+tick)
		}
	} else {
		t.started, t.step, t.pts = true, time.Second/30, pts
	}
	f.DTS, f.PTS = dts, max(pts, dts)
	t.dts, t.pts = f.DTS, max(t.pts, f.PTS)
	return true, spliced
}

func (l *timeline) continues(t *trackTime, f *streams.Frame) bool {
	if t.period == nil || l.steady {
		return t.period != nil
	}
	// A keyframe is shown after all that came before it, unless the clock was set.
	if f.Layer == streams.Keyframes && f.PTS+t.period.offset < t.pts {
		return false
	}
	// Sound follows the pictures over a step too small to see in its own times.
	if t == &l.sound && t.period != l.period && (l.period.offset-t.period.offset).Abs() <= spliceSlack {
		return false
	}
	dts := f.DTS + t.period.offset
	// A track that was silent while the clock jumped belongs in the newer period.
	missedJump := t.period != l.period && dts < l.end()-maxGap && l.near(f.DTS+l.period.offset)
	return dts >= t.dts-maxJitter && dts <= l.end()+maxGap && !missedJump
}

func (l *timeline) near(t time.Duration) bool { return (t - l.end()).Abs() <= maxGap }

func (l *timeline) enterPeriod(t *trackTime, f *streams.Frame) {
	if l.period == nil || l.period == t.period || !l.steady && !l.near(f.DTS+l.period.offset) {
		start := l.end()
		if t.started && start-t.end() < spliceSlack {
			start = t.end()
		}
		l.period = &period{offset: start - f.DTS, overlapEnd: start - maxGap}
		if t.started {
			l.period.overlapEnd = start + 2*spliceSlack
		}
	}
	t.period = l.period
	if t == &l.picture && t.started {
		// Pictures cannot be left out, so they set the splice point and sound gives way.
		even := max(t.end()-f.DTS, t.pts+t.step-f.PTS)
		if t.period.offset < even+spliceSlack {
			t.period.offset = even
		}
	}
}
