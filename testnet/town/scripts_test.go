package town_test

import (
	"fmt"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/town"
)

// A script begins when the last viewer has asked to watch.
type script func(*town.Town) verdict

type verdict struct {
	// figures is the whole line, and brief what is worth comparing with the baseline.
	figures, brief string
	misses         []string
	// report is of the span that best explains a miss.
	report town.Report
}

func (v *verdict) want(held bool, target string) {
	if !held {
		v.misses = append(v.misses, target)
	}
}

func worst(r town.Report) float64 {
	least := 1.0
	for _, v := range r.Viewers {
		least = min(least, v.OnTime)
	}
	return least
}

func allServed(r town.Report) verdict {
	v := verdict{figures: r.String(), brief: fmt.Sprintf("%.3f, delay %s", worst(r), town.Seconds(r.Delay(0.5))), report: r}
	v.want(len(r.Missed()) == 0, "99% on time")
	return v
}

// steady wants every viewer served, with the server sending no more than limit.
func steady(limit streams.Bitrate) script {
	return func(t *town.Town) verdict {
		time.Sleep(6 * time.Second)
		v := allServed(t.Report(t.Run(20 * time.Second)))
		v.want(v.report.Server.Sent <= limit, "the server sends at most "+limit.String())
		return v
	}
}

// household also wants the first viewer's line to stay usable for others in that home.
func household(t *town.Town) verdict {
	time.Sleep(4 * time.Second)
	v := allServed(t.Report(t.Run(20 * time.Second)))
	rise := v.report.Viewers[0].PingRise
	ping := fmt.Sprintf(", ping +%dms", rise.Milliseconds())
	v.figures, v.brief = v.figures+ping, v.brief+ping
	v.want(rise <= 50*time.Millisecond, "ping rises by at most 50 ms")
	return v
}

// poorViewer has a first viewer whose line cannot carry the stream, which must cost the others nothing.
func poorViewer(t *town.Town) verdict {
	time.Sleep(6 * time.Second)
	r := t.Report(t.Run(10 * time.Second))
	poor := r.Viewers[0]
	r.Viewers = r.Viewers[1:]
	v := allServed(r)
	v.want(poor.Sound >= 0.9, "the poor viewer has the sound")
	for _, other := range r.Viewers {
		v.want(other.FirstFrame <= 1500*time.Millisecond, other.Member.Name+" has a first frame within 1.5 s")
	}
	return v
}

// dip narrows the camera's uplink to less than the stream. The picture must stay
// fresh meanwhile, and be whole soon after.
func dip(t *town.Town) verdict {
	time.Sleep(8 * time.Second)
	usual := t.Camera.Access()
	narrow := usual
	narrow.Up.Rate = 1500 * streams.Kbps
	t.Camera.SetAccess(narrow)
	dipped := t.Run(15 * time.Second)
	t.Camera.SetAccess(usual)
	time.Sleep(5 * time.Second)
	v, during := allServed(t.Report(t.Run(10*time.Second))), t.Report(dipped)

	first := during.Viewers[0]
	figures := fmt.Sprintf("during: p99 delay %s, gap %s, v1 has %.2f of pictures and %.2f of sound on time; after: ",
		town.Seconds(during.Delay(0.99)), town.Seconds(during.Gap()), first.OnTime, first.Sound)
	if v.figures, v.brief = figures+v.figures, figures+v.brief; len(v.misses) == 0 {
		v.report = during
	}
	v.want(during.Delay(0.99) <= 1500*time.Millisecond, "at most 1.5 s behind in the dip")
	v.want(during.Gap() <= 2500*time.Millisecond, "no gap over 2.5 s in the dip")
	return v
}

// tooSlow is for a camera whose uplink never carries its stream. Viewers must get
// what it does carry, and not blame their own lines.
func tooSlow(t *town.Town) verdict {
	time.Sleep(8 * time.Second)
	r := t.Report(t.Run(20 * time.Second))
	v := verdict{brief: fmt.Sprintf("p99 delay %s, gap %s", town.Seconds(r.Delay(0.99)), town.Seconds(r.Gap())), report: r}
	v.figures = v.brief + "; " + r.String()
	v.want(r.Gap() <= 2500*time.Millisecond, "no gap over 2.5 s")
	v.want(r.Delay(0.99) <= 2500*time.Millisecond, "at most 2.5 s behind")
	for _, viewer := range r.Viewers {
		v.want(viewer.Sound >= 0.8 && viewer.Quality == "full", viewer.Member.Name+" has the sound, and asks for all layers")
	}
	return v
}

// roaming changes the public address of the last viewer, and then of the camera.
func roaming(t *town.Town) (v verdict) {
	time.Sleep(8 * time.Second)
	for _, m := range []*town.Member{t.Viewers[len(t.Viewers)-1], t.Camera} {
		m.Move()
		moved := time.Now()
		time.Sleep(3 * time.Second)
		settled := t.Run(9 * time.Second)
		after, gap := t.Report(settled), t.Report(settled.Since(moved)).Gap()
		v.brief += fmt.Sprintf("%s moves: gap %s, then %.3f; ", m.Name, town.Seconds(gap), worst(after))
		if v.figures = v.brief + after.String(); len(v.misses) == 0 {
			v.report = after
		}
		v.want(gap <= 1500*time.Millisecond, "no gap over 1.5 s when "+m.Name+" moves")
		v.want(len(after.Missed()) == 0, "99% on time from 3 s after "+m.Name+" moves")
	}
	return v
}
