package hls_test

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// playlist is a media playlist as a player reads it.
type playlist struct {
	text string
	// at is when it was loaded.
	at                           time.Time
	version                      int
	target, partTarget, holdBack time.Duration
	canBlock, ended              bool
	// hints name parts, and initHint an initialization section.
	hints    []string
	initHint string
	// segments ends with the unfinished one, if that has parts.
	segments []listedSegment
}

type listedSegment struct {
	number, discontinuity int
	// uri is empty while the segment is unfinished.
	uri, init string
	date      time.Time
	length    time.Duration
	parts     []listedPart
	// lateTag says that a tag of the whole segment follows its first part.
	lateTag bool
}

type listedPart struct {
	uri         string
	length      time.Duration
	independent bool
}

var attribute = regexp.MustCompile(`([A-Z-]+)=("[^"]*"|[^,]*)`)

func seconds(text string) time.Duration {
	d, _ := time.ParseDuration(strings.TrimSuffix(text, ",") + "s")
	return d
}

func parsePlaylist(text string) playlist {
	p, next := playlist{text: text, at: time.Now()}, listedSegment{}
	for line := range strings.Lines(text) {
		tag, value, _ := strings.Cut(strings.TrimSpace(line), ":")
		number, _ := strconv.Atoi(value)
		attributes := map[string]string{}
		if strings.Contains(value, "=") {
			for _, match := range attribute.FindAllStringSubmatch(value, -1) {
				attributes[match[1]] = strings.Trim(match[2], `"`)
			}
		}
		late := next.lateTag || len(next.parts) > 0
		switch strings.TrimPrefix(tag, "#EXT-X-") {
		case "#EXTM3U":
		case "VERSION":
			p.version = number
		case "TARGETDURATION":
			p.target = time.Duration(number) * time.Second
		case "SERVER-CONTROL":
			p.canBlock, p.holdBack = attributes["CAN-BLOCK-RELOAD"] == "YES", seconds(attributes["PART-HOLD-BACK"])
		case "PART-INF":
			p.partTarget = seconds(attributes["PART-TARGET"])
		case "MEDIA-SEQUENCE":
			next.number = number
		case "DISCONTINUITY-SEQUENCE":
			next.discontinuity = number
		case "DISCONTINUITY":
			next.discontinuity, next.lateTag = next.discontinuity+1, late
		case "MAP":
			next.init, next.lateTag = attributes["URI"], late
		case "PROGRAM-DATE-TIME":
			next.date, _ = time.Parse("2006-01-02T15:04:05.000Z07:00", value)
			next.lateTag = late
		case "PART":
			next.parts = append(next.parts, listedPart{attributes["URI"], seconds(attributes["DURATION"]), attributes["INDEPENDENT"] == "YES"})
			next.length += seconds(attributes["DURATION"])
		case "#EXTINF":
			next.length = seconds(value)
		case "PRELOAD-HINT":
			if attributes["TYPE"] == "MAP" {
				p.initHint = attributes["URI"]
			} else {
				p.hints = append(p.hints, attributes["URI"])
			}
		case "ENDLIST":
			p.ended = true
		default:
			next.uri = tag
			p.segments = append(p.segments, next)
			next = listedSegment{number: next.number + 1, discontinuity: next.discontinuity, init: next.init}
		}
	}
	if len(next.parts) > 0 {
		p.segments = append(p.segments, next)
	}
	return p
}

func (p playlist) length() (sum time.Duration) {
	for _, s := range p.segments {
		sum += s.length
	}
	return sum
}

func (p playlist) segment(number int) (listedSegment, bool) {
	if i := number - p.segments[0].number; i >= 0 && i < len(p.segments) {
		return p.segments[i], true
	}
	return listedSegment{}, false
}

func (p playlist) last() listedSegment { return p.segments[len(p.segments)-1] }
