package hls_test

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/playback/hls"
	"github.com/vantage-p2p/vantage/playback/internal/mediatest"
	"github.com/vantage-p2p/vantage/streams"
)

// camera makes frames with a given timing. Their contents do not matter here.
type camera struct {
	// step is the time between pictures, and zero for sound alone.
	step time.Duration
	// groups are the numbers of pictures from one keyframe to the next, in turn.
	groups []int
	sound  bool
	// troubled loses frames, pauses, and changes its format.
	troubled bool
}

var cameras = map[string]camera{
	"30 a second, with sound":  {step: time.Second / 30, groups: []int{60}, sound: true},
	"25 a second":              {step: time.Second / 25, groups: []int{25}},
	"keyframes every 2.48 s":   {step: time.Second / 25, groups: []int{62}},
	"keyframes at scene cuts":  {step: time.Second / 24, groups: []int{30, 250, 7, 100}},
	"one keyframe":             {step: time.Second / 20, groups: []int{1e6}},
	"15 a second":              {step: time.Second / 15, groups: []int{30}},
	"10 a second":              {step: time.Second / 10, groups: []int{40}},
	"1 a second":               {step: time.Second, groups: []int{4}},
	"keyframes alone":          {step: 2 * time.Second, groups: []int{1}},
	"a slide show":             {step: 15 * time.Second, groups: []int{1}},
	"sound alone":              {sound: true},
	"a poor line":              {step: time.Second / 30, groups: []int{60}, troubled: true},
	"a poor line, with sound":  {step: time.Second / 25, groups: []int{50}, sound: true, troubled: true},
	"a poor line, sound alone": {sound: true, troubled: true},
}

const filmLength = 32 * time.Second

var h264Params = [][]byte{
	{0x67, 0x42, 0xc0, 0x0a, 0xda, 0x79}, // Baseline, 16×16
	{0x68, 0xce, 0x0f, 0xc8},
}

func (c camera) frames() (frames []streams.Frame) {
	for at, group, left := time.Duration(0), 0, 0; c.step > 0 && at < filmLength; at, left = at+c.step, left-1 {
		f := streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, DTS: at, PTS: at, Data: []byte{0, 0, 0, 1, 0x41}}
		if left == 0 {
			f.Entry, f.Params, f.Data = true, h264Params, []byte("keyframe")
			left, group = c.groups[group%len(c.groups)], group+1
		}
		frames = append(frames, f)
	}
	if c.sound {
		f := mediatest.Silence(time.Millisecond).Frames[0]
		for ; f.DTS < filmLength; f.DTS, f.PTS = f.DTS+20*time.Millisecond, f.PTS+20*time.Millisecond {
			frames = append(frames, f)
		}
	}
	slices.SortStableFunc(frames, func(a, b streams.Frame) int { return cmp.Compare(a.DTS, b.DTS) })
	if c.troubled {
		random := rand.New(rand.NewPCG(1, 2))
		for _, ms := range []int{150, 90, 200, 300, 120, 400, 250, 900, 1400, 2600, 7000} {
			from := 100*time.Millisecond + time.Duration(random.Int64N(int64(filmLength)))
			frames = slices.DeleteFunc(frames, func(f streams.Frame) bool { return f.DTS > from && f.DTS < from+time.Duration(ms)*time.Millisecond })
		}
	}
	return frames
}

// session is all that a player who missed nothing saw of a stream.
type session struct {
	camera
	began     time.Time
	playlists []playlist
	// files has what each name gave when it was first listed, and lost when it first gave 404.
	files map[string][]byte
	lost  map[string]time.Time
}

// peek asks without waiting for what is yet to come.
func peek(live *hls.Live, name string) *httptest.ResponseRecorder {
	ctx, cancel := context.WithCancel(context.Background())
	cancel()
	w := httptest.NewRecorder()
	live.ServeHTTP(w, (&http.Request{URL: &url.URL{Path: name}}).WithContext(ctx))
	return w
}

func (c camera) film(t *testing.T) *session {
	s := &session{camera: c, began: time.Now(), files: map[string][]byte{}, lost: map[string]time.Time{}}
	live, frames := hls.NewLive(), c.frames()
	entries := frames[:1]
	if c.sound && c.step > 0 {
		entries = frames[:2]
	}
	mediatest.Must(t, live.Configure(entries))
	for i, f := range frames {
		time.Sleep(time.Until(s.began.Add(f.DTS)))
		if c.troubled && i == len(frames)/3 {
			mediatest.Must(t, live.Configure(entries))
			mediatest.Must(t, live.Configure(entries))
		}
		mediatest.Must(t, live.WriteFrame(f))
		s.load(live)
	}
	mediatest.Must(t, live.Close())
	s.load(live)
	return s
}

func (s *session) load(live *hls.Live) {
	w := peek(live, "index.m3u8")
	if n := len(s.playlists); w.Code != http.StatusOK || n > 0 && s.playlists[n-1].text == w.Body.String() {
		return
	}
	p := parsePlaylist(w.Body.String())
	s.playlists = append(s.playlists, p)
	for _, segment := range p.segments {
		for _, name := range segment.names() {
			if _, loaded := s.files[name]; !loaded {
				s.files[name] = nil
				if w := peek(live, name); w.Code == http.StatusOK {
					s.files[name] = w.Body.Bytes()
				}
			}
		}
	}
	// Files go oldest first, so the first one that is still there ends the search.
	for number := len(s.lost); peek(live, fmt.Sprintf("segment%d.mp4", number)).Code != http.StatusOK && number < p.last().number; number++ {
		s.lost[fmt.Sprintf("segment%d.mp4", number)] = time.Now()
	}
}

func (s listedSegment) names() []string {
	names := []string{s.init}
	for _, p := range s.parts {
		names = append(names, p.uri)
	}
	if s.uri != "" {
		names = append(names, s.uri)
	}
	return names
}

// A rule is given each playlist, the one before it, and each of its segments. It reports whether it holds.
type rule func(s *session, before, p playlist, segment listedSegment) bool

// rules are those of draft-pantos-hls-rfc8216bis-22 for a live, low-latency server, by section. Blocking
// requests (6.2.5.2, 6.2.6) are in TestLiveRequestsWaitForWhatTheyName.
var rules = map[string]rule{
	"3.1.2 each segment has an initialization section": func(s *session, _, _ playlist, g listedSegment) bool {
		fileType, movie, _ := bytes.Cut(s.files[g.init], []byte("moov"))
		return bytes.Contains(fileType, []byte("iso6")) && bytes.Contains(movie, []byte("mvex"))
	},
	"3.2 a segment holds what its parts do": func(s *session, _, _ playlist, g listedSegment) bool {
		var joined []byte
		var length time.Duration
		for _, part := range g.parts {
			joined, length = append(joined, s.files[part.uri]...), length+part.length
		}
		return g.uri == "" || len(g.parts) == 0 || bytes.Equal(joined, s.files[g.uri]) && (length-g.length).Abs() < time.Millisecond
	},
	"4.4.3.1 a segment's length rounds to the target or less": func(_ *session, _, p playlist, g listedSegment) bool {
		return g.length > 0 && g.length.Round(time.Second) <= p.target
	},
	"4.4.3.7 parts have a target": func(_ *session, _, p playlist, g listedSegment) bool {
		return len(g.parts) == 0 || p.partTarget > 0
	},
	"4.4.3.8 players hold back three parts": func(_ *session, _, p playlist, _ listedSegment) bool {
		return p.holdBack >= 3*p.partTarget && p.canBlock
	},
	"4.4.4.3 a jump in time or a new format is a discontinuity": func(_ *session, _, p playlist, g listedSegment) bool {
		last, ok := p.segment(g.number - 1)
		return !ok || g.discontinuity > last.discontinuity || g.init == last.init && (g.date.Sub(last.date)-last.length).Abs() < 3*time.Millisecond
	},
	"4.4.4.9 no part is longer than its target": func(_ *session, _, p playlist, g listedSegment) bool {
		return !slices.ContainsFunc(g.parts, func(part listedPart) bool { return part.length > p.partTarget })
	},
	"4.4.4.9 only a segment's last part is under 85% of its target": func(_ *session, _, p playlist, g listedSegment) bool {
		short := slices.IndexFunc(g.parts, func(part listedPart) bool { return 100*part.length < 85*p.partTarget })
		return short < 0 || short == len(g.parts)-1 && g.uri != ""
	},
	"4.4.4.9 a part with a keyframe is independent": func(s *session, _, _ playlist, g listedSegment) bool {
		return !slices.ContainsFunc(g.parts, func(part listedPart) bool {
			return part.independent != (s.step == 0 || bytes.Contains(s.files[part.uri], []byte("keyframe")))
		})
	},
	"4.4.4.9 a segment's tags come before its parts": func(_ *session, _, _ playlist, g listedSegment) bool { return !g.lateTag },
	"4.4.5.3 the next part is hinted, until the end": func(s *session, before, p playlist, _ listedSegment) bool {
		if p.ended || p.partTarget == 0 {
			return len(p.hints) == 0
		}
		return len(p.hints) == 1 && (p.hints[0] == before.hints[0] || len(s.files[before.hints[0]]) > 0)
	},
	"6.2.1 what is listed can be loaded at once": func(s *session, _, _ playlist, g listedSegment) bool {
		return !slices.ContainsFunc(g.names(), func(name string) bool { return len(s.files[name]) == 0 })
	},
	"6.2.1 the targets never change": func(_ *session, before, p playlist, _ listedSegment) bool {
		return p.target == before.target && p.partTarget == before.partTarget && p.holdBack == before.holdBack
	},
	"6.2.1 what was listed does not change": func(_ *session, before, _ playlist, g listedSegment) bool {
		old, ok := before.segment(g.number)
		return !ok || g.init == old.init && g.date.Equal(old.date) && (old.uri == "" || g.uri == old.uri && g.length == old.length) &&
			(len(g.parts) == 0 || len(g.parts) >= len(old.parts) && slices.Equal(g.parts[:len(old.parts)], old.parts))
	},
	"6.2.1 something new comes within a part's target, or else 1.5 targets": func(s *session, before, p playlist, _ listedSegment) bool {
		return s.troubled || s.step > maxSegment || p.at.Sub(before.at) <= cmp.Or(p.partTarget, p.target*3/2)
	},
	"6.2.1 a new segment comes within 1.5 targets": func(s *session, _, p playlist, g listedSegment) bool {
		return s.troubled || g.uri != "" || p.at.Sub(g.date) <= p.target*3/2
	},
	"6.2.2 a part stays for three targets after it was listed": func(s *session, _, p playlist, g listedSegment) bool {
		lost, ok := s.lost[g.uri] // parts go with their segment
		return !ok || len(g.parts) == 0 || lost.Sub(p.at) >= 3*p.target
	},
	"6.2.2 a segment keeps its discontinuity number": func(_ *session, before, _ playlist, g listedSegment) bool {
		old, ok := before.segment(g.number)
		return !ok || g.discontinuity == old.discontinuity
	},
	"6.2.2 removing segments leaves three targets": func(_ *session, before, p playlist, _ listedSegment) bool {
		removed := p.segments[0].number - before.segments[0].number
		return removed == 0 || removed > 0 && p.length() >= 3*p.target
	},
	"6.2.2 a removed segment stays for its own length and the playlist's": func(s *session, _, p playlist, g listedSegment) bool {
		lost, ok := s.lost[g.uri]
		return !ok || lost.Sub(p.at) >= g.length+p.length()
	},
	"6.2.2 parts are removed in order, three targets from the end": func(_ *session, before, p playlist, g listedSegment) bool {
		var after time.Duration
		for _, later := range p.segments[g.number-p.segments[0].number+1:] {
			after += later.length
		}
		if old, _ := before.segment(g.number); len(g.parts) == 0 && len(old.parts) > 0 {
			return after > 3*p.target-time.Millisecond
		}
		return len(g.parts) == 0 || after < 3*p.target+time.Millisecond
	},
	"8 the version is the least that the tags need": func(_ *session, _, p playlist, _ listedSegment) bool { return p.version == 6 },
	"B.1 a new initialization section is hinted with its first part": func(_ *session, before, _ playlist, g listedSegment) bool {
		_, listed := before.segment(g.number)
		return listed || len(g.parts) == 0 || g.init == before.last().init || g.init == before.initHint
	},
	"B.1 each segment of a steady camera has a keyframe": func(s *session, _, _ playlist, g listedSegment) bool {
		steady := !s.troubled && len(s.groups) == 1 && s.step*time.Duration(s.groups[0]) <= maxSegment
		return !steady || g.uri == "" || bytes.Contains(s.files[g.uri], []byte("keyframe"))
	},
	"B.1 each segment has its time of day": func(s *session, _, p playlist, g listedSegment) bool {
		return g.date.After(s.began.Add(-time.Second)) && !g.date.Add(g.length).After(p.at.Add(2*time.Millisecond))
	},
}

// maxSegment is the longest that a live playlist's target can be.
const maxSegment = 12 * time.Second

func TestLiveKeepsTheRules(t *testing.T) {
	sessions := map[string]*session{}
	synctest.Test(t, func(t *testing.T) {
		for name, c := range cameras {
			sessions[name] = c.film(t)
		}
	})
	for name, holds := range rules {
		t.Run(name, func(t *testing.T) {
			for camera, s := range sessions {
				for i, p := range s.playlists {
					for _, segment := range p.segments {
						if !holds(s, s.playlists[max(i-1, 0)], p, segment) {
							t.Fatalf("%s: broken by segment %d of\n%s", camera, segment.number, p.text)
						}
					}
				}
			}
		})
	}

	t.Run("a steady camera has parts, and a segment for each keyframe", func(t *testing.T) {
		for name, s := range sessions {
			if s.troubled || len(s.groups) != 1 || s.step*time.Duration(s.groups[0]) > maxSegment {
				continue
			}
			p := s.playlists[len(s.playlists)-2]
			if got, want := p.segments[1].length, s.step*time.Duration(s.groups[0]); (got-want).Abs() > 25*time.Millisecond || (p.partTarget > 0) != (s.step <= time.Second/10) {
				t.Errorf("%s: segments of %v, not %v, with parts of %v", name, got, want, p.partTarget)
			}
		}
	})
}
