package playback

import "time"

// Deadline is when [Buffer.Next] may have a frame even if no event comes.
func (b *Buffer) Deadline() (time.Time, bool) {
	_, overtake := b.overtakingSound()
	at := sooner(b.giveUpTime(), overtake)
	return at, !at.IsZero() && !b.Done()
}

// giveUpTime is when the wait for what is first in line ends, or zero for never.
//
// The wait runs from the first sign that the frame exists, which is the oldest
// arrival still held. Waits for several frames therefore overlap, and no frame
// is held for longer than the delay however many before it are lost.
func (b *Buffer) giveUpTime() time.Time {
	since := sooner(b.ended, b.queue.waitingSince())
	if since.IsZero() || b.config.Whole {
		return time.Time{}
	}
	// A newcomer hears of the live edge at once, but starts a keyframe behind it.
	at := since.Add(b.config.Delay)
	if catchingUp := sooner(b.progressed.Add(b.config.Delay), b.joined.Add(joinGrace)); catchingUp.After(at) {
		return catchingUp
	}
	return at
}

// overtakingSound returns sound that waits only for the picture, and when it
// stops waiting. A short wait keeps the two interleaved through mere jitter.
func (b *Buffer) overtakingSound() (*held, time.Time) {
	if b.config.Whole {
		return nil, time.Time{}
	}
	h := b.queue.readySound()
	if h == nil {
		return nil, time.Time{}
	}
	return h, h.seen.Add(b.config.Delay / 4)
}

// In due and sooner, the zero time means never.

func due(now, at time.Time) bool { return !at.IsZero() && !now.Before(at) }

func sooner(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
