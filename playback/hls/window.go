package hls

import (
	"bytes"
	"fmt"
	"time"
)

type initSection struct {
	number int
	data   []byte
}

type part struct {
	data        []byte
	length      time.Duration
	independent bool
}

type segment struct {
	number int
	init   *initSection
	// Parts are numbered through the whole stream, so the next one has a name
	// before it is known which segment it falls in.
	firstPart int
	parts     []part
	length    time.Duration
	bytes     int
	complete  bool
}

// window is the part of a live stream that is on offer. Only its last segment
// may be incomplete.
type window struct {
	segments              []*segment
	nextSegment, nextPart int
	bytes                 int
	longest               time.Duration
	ended                 bool
}

func (w *window) last() *segment { return w.segments[len(w.segments)-1] }

func (w *window) begin(init *initSection) {
	w.segments = append(w.segments, &segment{number: w.nextSegment, init: init, firstPart: w.nextPart})
	w.nextSegment++
	for len(w.segments) > windowSegments+1 || w.bytes > windowBytes && len(w.segments) > 2 {
		w.bytes -= w.segments[0].bytes
		w.segments[0] = nil
		w.segments = w.segments[1:]
	}
}

func (w *window) add(p part, last bool) {
	s := w.last()
	s.parts, s.complete = append(s.parts, p), last
	s.length += p.length
	s.bytes += len(p.data)
	w.bytes += len(p.data)
	w.longest = max(w.longest, s.length)
	w.nextPart++
}

// playable waits for a whole segment, since players without low latency cannot use parts.
func (w *window) playable() bool {
	if w.ended {
		return len(w.segments) > 0
	}
	return w.has(0, -1)
}

// has reports whether a part of a segment, or with a negative index all of it,
// has been made.
func (w *window) has(number, index int) bool {
	for _, s := range w.segments {
		if s.number > number {
			return len(s.parts) > 0
		}
		if s.number == number && (index < 0 && s.complete || index >= 0 && index < len(s.parts)) {
			return true
		}
	}
	return false
}

// file returns the contents of a name in the playlist, or nil.
func (w *window) file(kind string, number int) (contents [][]byte) {
	for _, s := range w.segments {
		switch i := number - s.firstPart; {
		case kind == "init" && s.init.number == number:
			return [][]byte{s.init.data}
		case kind == "part" && i >= 0 && i < len(s.parts):
			return [][]byte{s.parts[i].data}
		case kind == "segment" && s.number == number && s.complete:
			for _, p := range s.parts {
				contents = append(contents, p.data)
			}
		}
	}
	return contents
}

// playlist lists the window, with query after each name.
func (w *window) playlist(query string) []byte {
	var b bytes.Buffer
	line := func(format string, args ...any) { fmt.Fprintf(&b, format+"\n", args...) }
	init := w.segments[0].init
	line("#EXTM3U\n#EXT-X-VERSION:9\n#EXT-X-TARGETDURATION:%d", targetDuration(w.longest))
	line("#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=%.3f", 3*partTarget.Seconds())
	line("#EXT-X-PART-INF:PART-TARGET=%.3f", partTarget.Seconds())
	line("#EXT-X-MEDIA-SEQUENCE:%d\n#EXT-X-DISCONTINUITY-SEQUENCE:%d", w.segments[0].number, init.number)
	line(`#EXT-X-MAP:URI="init%d.mp4%s"`, init.number, query)
	for i, s := range w.segments {
		if s.init != init && len(s.parts) > 0 {
			init = s.init
			line("#EXT-X-DISCONTINUITY\n"+`#EXT-X-MAP:URI="init%d.mp4%s"`, init.number, query)
		}
		if !w.ended && i >= len(w.segments)-segmentsWithParts {
			for j, p := range s.parts {
				independent := ""
				if p.independent {
					independent = ",INDEPENDENT=YES"
				}
				line(`#EXT-X-PART:DURATION=%.5f,URI="part%d.mp4%s"%s`, min(p.length, partTarget).Seconds(), s.firstPart+j, query, independent)
			}
		}
		if s.complete {
			line("#EXTINF:%.5f,\nsegment%d.mp4%s", s.length.Seconds(), s.number, query)
		}
	}
	if w.ended {
		line("#EXT-X-ENDLIST")
	} else {
		line(`#EXT-X-PRELOAD-HINT:TYPE=PART,URI="part%d.mp4%s"`, w.nextPart, query)
	}
	return b.Bytes()
}

func targetDuration(longest time.Duration) int {
	return max(int(longest.Round(time.Second).Seconds()), 1)
}
