package hls

import (
	"bytes"
	"fmt"
	"time"
)

// playlist lists the window, with query after each name.
func (w *window) playlist(query string) []byte {
	var b bytes.Buffer
	line := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	line("#EXTM3U\n#EXT-X-VERSION:6\n#EXT-X-TARGETDURATION:%d", w.target/time.Second)
	if w.partTarget == 0 {
		line("#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES")
	} else {
		line("#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=%.3f", (3*w.partTarget + time.Millisecond).Seconds())
		line("#EXT-X-PART-INF:PART-TARGET=%.3f", w.partTarget.Seconds())
	}
	line("#EXT-X-MEDIA-SEQUENCE:%d\n#EXT-X-DISCONTINUITY-SEQUENCE:%d", w.segments[0].number, w.segments[0].discontinuities)
	fromEnd := w.length
	for i, s := range w.segments {
		if !s.complete && len(s.offered()) == 0 {
			break
		}
		if i > 0 && s.discontinuities != w.segments[i-1].discontinuities {
			line("#EXT-X-DISCONTINUITY")
		}
		if i == 0 || s.init != w.segments[i-1].init {
			line(`#EXT-X-MAP:URI="init%d.mp4%s"`, s.init.number, query)
		}
		line("#EXT-X-PROGRAM-DATE-TIME:%s", w.zero.Add(s.start).UTC().Format("2006-01-02T15:04:05.000Z"))
		if fromEnd -= s.length; fromEnd <= 3*w.target {
			for j, p := range s.offered() {
				independent := ""
				if p.independent {
					independent = ",INDEPENDENT=YES"
				}
				line(`#EXT-X-PART:DURATION=%.5f,URI="part%d.mp4%s"%s`, p.length.Seconds(), s.firstPart+j, query, independent)
			}
		}
		if s.complete {
			line("#EXTINF:%.5f,\nsegment%d.mp4%s", s.length.Seconds(), s.number, query)
		}
	}
	if w.ended {
		line("#EXT-X-ENDLIST")
	} else if w.partTarget != 0 {
		if next := w.nextInit(); next != nil {
			line(`#EXT-X-PRELOAD-HINT:TYPE=MAP,URI="init%d.mp4%s"`, next.number, query)
		}
		line(`#EXT-X-PRELOAD-HINT:TYPE=PART,URI="part%d.mp4%s"`, w.nextPart, query)
	}
	return b.Bytes()
}

// nextInit is the initialization section of the next part, if that is new to the playlist.
func (w *window) nextInit() *initSection {
	if n, s := len(w.segments), w.last(); n > 1 && !s.complete && len(s.offered()) == 0 && s.init != w.segments[n-2].init {
		return s.init
	}
	return nil
}

func targetDuration(longest time.Duration) int {
	return max(int(longest.Round(time.Second).Seconds()), 1)
}
