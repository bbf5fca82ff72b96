package town

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

// Never stands for the time of something that did not happen.
const Never = time.Duration(math.MaxInt64)

// Durations is a sample.
type Durations []time.Duration

// Quantile is Never for an empty sample.
func (d Durations) Quantile(q float64) time.Duration {
	if len(d) == 0 {
		return Never
	}
	return slices.Sorted(slices.Values(d))[min(len(d)-1, int(q*float64(len(d))))]
}

// Seconds writes a duration to the hundredth of a second.
func Seconds(d time.Duration) string {
	if d == Never {
		return "never"
	}
	return fmt.Sprintf("%.2fs", d.Seconds())
}

// Result is how one member fared in a span.
type Result struct {
	Member *Member
	// State is that of the span's end.
	State
	// Sent is the rate of IP packets.
	Sent streams.Bitrate
	// PingRise is the 95th percentile of what its line's queues add to a ping.
	PingRise time.Duration

	// Owed is how many pictures were filmed while it watched. OnTime is the share
	// of them that reached the player by the Deadline, and Sound the same for sound.
	Owed          int
	OnTime, Sound float64
	// Delays are those of the pictures that came at all.
	Delays Durations
	// Gap is the longest time in which the player got no picture.
	Gap time.Duration
	// FirstFrame counts from the call to watch, whenever that was.
	FirstFrame time.Duration
	// Err is why its node did not start, or its player stopped.
	Err error
}

// count takes times since the film's start.
func (r *Result) count(shots []footage.Shot, shown []time.Duration, from, to time.Duration) {
	var owed, onTime [streams.VideoTrack + 1]int
	last := from
	for i, shot := range shots {
		picture := shot.Track == streams.VideoTrack
		if picture && from < shown[i] && shown[i] < to {
			r.Gap, last = max(r.Gap, shown[i]-last), shown[i]
		}
		if shot.DTS < from || shot.DTS >= to {
			continue
		}
		if owed[shot.Track]++; shown[i] == 0 {
			continue
		}
		if shown[i]-shot.DTS <= Deadline {
			onTime[shot.Track]++
		}
		if picture {
			r.Delays = append(r.Delays, shown[i]-shot.DTS)
		}
	}
	share := func(track streams.TrackKind) float64 {
		if owed[track] == 0 {
			return 1
		}
		return float64(onTime[track]) / float64(owed[track])
	}
	r.Gap, r.Owed = max(r.Gap, to-last), owed[streams.VideoTrack]
	r.OnTime, r.Sound = share(streams.VideoTrack), share(streams.SoundTrack)
}

// Served reports whether 99% of all pictures, of every layer, were on time.
func (r Result) Served() bool { return r.OnTime >= 0.99 }

func (r Result) String() string {
	text := fmt.Sprintf("%v sends %s of %s to %d", r.Member, mbps(r.Sent), mbps(r.Upload), r.Children)
	if r.Owed > 0 {
		text += fmt.Sprintf(", on time %.3f (sound %.3f), %s, delay %s, gap %s, first frame %s, ping +%dms, parents %v",
			r.OnTime, r.Sound, r.Quality, Seconds(r.Delays.Quantile(0.5)), Seconds(r.Gap), Seconds(r.FirstFrame), r.PingRise.Milliseconds(), r.Parents)
	}
	if r.Err != nil {
		text += ", stopped: " + r.Err.Error()
	}
	return text
}

func mbps(r streams.Bitrate) string { return fmt.Sprintf("%.1fM", float64(r)/float64(streams.Mbps)) }

// Report is how a town fared in a span.
type Report struct {
	Server, Camera Result
	// Viewers are those who were owed a picture.
	Viewers []Result
}

// Missed returns the viewers who were not served.
func (r Report) Missed() []Result { return slices.DeleteFunc(slices.Clone(r.Viewers), Result.Served) }

// Served returns the share of viewers who were.
func (r Report) Served() float64 {
	return float64(len(r.Viewers)-len(r.Missed())) / float64(len(r.Viewers))
}

// Delay returns a quantile over all pictures that came to any viewer.
func (r Report) Delay(q float64) time.Duration {
	var all Durations
	for _, v := range r.Viewers {
		all = append(all, v.Delays...)
	}
	return all.Quantile(q)
}

// Gap returns the longest of any viewer.
func (r Report) Gap() (longest time.Duration) {
	for _, v := range r.Viewers {
		longest = max(longest, v.Gap)
	}
	return longest
}

// String gives the figures in one line, which suits a few viewers.
func (r Report) String() string {
	var viewers []string
	for _, v := range r.Viewers {
		viewers = append(viewers, fmt.Sprintf("%s %.3f %s %s", v.Member.Home.Kind, v.OnTime, v.Quality, Seconds(v.FirstFrame)))
	}
	return fmt.Sprintf("on time, quality, first frame [%s]; delay %s, p99 %s; camera sends %s, server %s",
		strings.Join(viewers, " | "), Seconds(r.Delay(0.5)), Seconds(r.Delay(0.99)), mbps(r.Camera.Sent), mbps(r.Server.Sent))
}
