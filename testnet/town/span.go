package town

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// Deadline is how soon after its filming a frame must reach the player.
	Deadline = time.Second
	// startUp is how long after it asks a viewer is first owed frames.
	startUp = 3 * time.Second
	// stragglers is how long after a span its frames are waited for.
	stragglers = 3 * time.Second
	// pingEvery is no multiple of a frame's time, so that pings meet every phase of the film.
	pingEvery = 47 * time.Millisecond
)

// Span is a stretch of a run, and what the members did in it.
type Span struct {
	From, To time.Time

	usage map[*Member]*usage
}

type usage struct {
	sent   int64
	queued Durations
	state  State
}

// Run lets time pass, and measures it.
func (t *Town) Run(d time.Duration) Span {
	s := Span{From: time.Now(), To: time.Now().Add(d), usage: map[*Member]*usage{}}
	for _, m := range t.members() {
		s.usage[m] = &usage{sent: -m.Traffic().Sent}
	}
	for time.Now().Before(s.To) {
		time.Sleep(min(pingEvery, time.Until(s.To)))
		for m, u := range s.usage {
			u.queued = append(u.queued, m.QueueDelay())
		}
	}
	for m, u := range s.usage {
		u.sent, u.state = u.sent+m.Traffic().Sent, t.system.state(m)
	}
	return s
}

// Since returns the span with an earlier start, for counting frames. Its rates,
// pings and states stay those of the span as it was run.
func (s Span) Since(from time.Time) Span {
	longer := Span{From: from, To: s.To, usage: map[*Member]*usage{}}
	for m, u := range s.usage {
		scaled := *u
		scaled.sent = int64(float64(u.sent) * float64(s.To.Sub(from)) / float64(s.To.Sub(s.From)))
		longer.usage[m] = &scaled
	}
	return longer
}

// Report waits for the span's last frames, and counts them.
func (t *Town) Report(s Span) Report {
	time.Sleep(time.Until(s.To.Add(stragglers)))
	r := Report{Server: t.result(t.Server, s), Camera: t.result(t.Camera, s)}
	for _, m := range t.Viewers {
		if result := t.result(m, s); result.Owed > 0 {
			r.Viewers = append(r.Viewers, result)
		}
	}
	return r
}

func (t *Town) result(m *Member, s Span) Result {
	r := Result{Member: m, FirstFrame: m.FirstFrame()}
	if u := s.usage[m]; u != nil {
		r.State, r.Sent, r.PingRise = u.state, streams.RateOf(int(u.sent), s.To.Sub(s.From)), u.queued.Quantile(0.95)
	}
	screen := &m.screen
	screen.mu.Lock()
	defer screen.mu.Unlock()
	if r.Err = screen.err; screen.asked.IsZero() {
		return r
	}
	from, to := max(s.From.Sub(t.film.Start), screen.asked.Add(startUp).Sub(t.film.Start)), s.To.Sub(t.film.Start)
	if !m.died.IsZero() {
		to = min(to, m.died.Add(-Deadline).Sub(t.film.Start))
	}
	r.count(t.film.Shots, screen.shown, from, to)
	return r
}
