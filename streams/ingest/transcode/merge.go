package transcode

import (
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	// keyframeWait is the longest that a source's keyframe waits for the small one.
	// The first waits for ffmpeg to start, too.
	keyframeWait = time.Second
	startWait    = 10 * time.Second

	// maxWaitingFrames and maxWaitingBytes bound that wait for a file at full speed.
	maxWaitingFrames = 2048
	maxWaitingBytes  = 32 << 20
)

// merger interleaves a source's frames with ffmpeg's. A player changes size at a
// keyframe, so each waits for the small picture of its time, which then follows
// it directly. Other frames wait only behind a keyframe.
type merger struct {
	out   media.Output
	small bool
	// aligned makes every frame wait for ffmpeg, for a source that can run ahead.
	aligned bool
	// expected is the source's opening.
	expected []streams.Frame
	opened   bool

	// waiting starts with a frame that must wait.
	waiting []streams.Frame
	bytes   int
	// madeUpTo is the latest time of showing among ffmpeg's frames.
	madeUpTo time.Duration
	timeout  <-chan time.Time
}

func (m *merger) run(passed, made <-chan streams.Frame) (err error) {
	m.madeUpTo = -1
	for err == nil {
		select {
		case f, ok := <-passed:
			if !ok {
				for err == nil && len(m.waiting) > 0 {
					err = m.release(1)
				}
				return err
			}
			m.waiting, m.bytes = append(m.waiting, f), m.bytes+len(f.Data)
			if len(m.waiting) > maxWaitingFrames || m.bytes > maxWaitingBytes {
				err = m.release(1)
			} else {
				err = m.release(0)
			}
		case f := <-made:
			err = m.add(f)
		case <-m.timeout:
			err = m.release(1)
		}
	}
	return err
}

// add gives out one of ffmpeg's frames, after the keyframes up to its time.
func (m *merger) add(f streams.Frame) error {
	m.open(f)
	for len(m.waiting) > 0 && slices.ContainsFunc(m.waiting, func(w streams.Frame) bool { return m.isKeyframe(w) && w.PTS <= f.PTS }) {
		if err := m.putFirst(); err != nil {
			return err
		}
	}
	m.madeUpTo = max(m.madeUpTo, f.PTS)
	if err := m.out.Put(f); err != nil {
		return err
	}
	return m.release(0)
}

func (m *merger) isKeyframe(f streams.Frame) bool { return f.Entry && encodes(f, m.small) }

func (m *merger) mustWait(f streams.Frame) bool {
	if !m.opened && slices.ContainsFunc(m.expected, m.isKeyframe) {
		return true
	}
	if m.aligned && m.madeUpTo >= 0 && f.DTS > m.madeUpTo {
		return true
	}
	return m.isKeyframe(f) && f.PTS > m.madeUpTo && (m.small || !m.opened)
}

// release gives out at least the given number of waiting frames, and then all
// that need not wait.
func (m *merger) release(atLeast int) error {
	for ; len(m.waiting) > 0 && (atLeast > 0 || !m.mustWait(m.waiting[0])); atLeast-- {
		m.open()
		if err := m.putFirst(); err != nil {
			return err
		}
	}
	switch {
	case len(m.waiting) == 0 || m.timeout != nil:
	case m.opened:
		m.timeout = time.After(keyframeWait)
	default:
		m.timeout = time.After(startWait)
	}
	return nil
}

func (m *merger) putFirst() error {
	f := m.waiting[0]
	m.waiting, m.bytes, m.timeout = m.waiting[1:], m.bytes-len(f.Data), nil
	if m.replaced(f) {
		return nil
	}
	return m.out.Put(f)
}

func (m *merger) replaced(f streams.Frame) bool {
	return !m.small && (f.Track == streams.VideoTrack || f.Track == streams.SmallTrack)
}

func (m *merger) open(made ...streams.Frame) {
	if !m.opened {
		if m.expected == nil {
			m.expected = m.waiting
		}
		m.out.Open(append(slices.DeleteFunc(slices.Clone(m.expected), m.replaced), made...))
		m.opened, m.expected = true, nil
	}
}
