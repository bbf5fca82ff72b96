package rtsp

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// maxSections and maxFormats bound what is read of a description. Cameras offer
// three or four sections, with a format each.
const (
	maxSections = 16
	maxFormats  = 16
)

// offer is the little that is needed of a camera's SDP. Cameras get every other
// line wrong in some way, so none of those is read, here or by the library.
type offer struct {
	session  section
	sections []*section
}

// section is one m= line of video or sound, with its attributes.
type section struct {
	kind, profile string
	control, keys string
	// backChannel marks sound that goes to the camera's speaker.
	backChannel bool
	// formats are those that the camera offered, and then those that it may send anyway.
	formats []*rtpFormat
	offered int
	// unlisted says that the m= line named no format, so its attributes do.
	unlisted bool
}

// rtpFormat is one payload type, with its rtpmap and fmtp.
type rtpFormat struct {
	payloadType    uint8
	name           string // in upper case
	rate, channels int
	options        map[string]string
}

// staticFormats are those that need no rtpmap (RFC 3551).
var staticFormats = map[uint8]string{
	0: "PCMU", 8: "PCMA", 9: "G722", 10: "L16", 11: "L16", 14: "MPA", 26: "JPEG", 32: "MPV", 33: "MP2T",
}

func parseOffer(text string) (o offer) {
	current := &o.session
	for _, line := range strings.FieldsFunc(text, func(r rune) bool { return r == '\r' || r == '\n' || r == 0 }) {
		switch key, value, _ := strings.Cut(line, "="); strings.ToLower(strings.TrimSpace(key)) {
		case "m":
			current = parseSection(value)
			if (current.kind == "video" || current.kind == "audio") && len(o.sections) < maxSections {
				o.sections = append(o.sections, current)
			}
		case "a":
			name, value, _ := strings.Cut(value, ":")
			current.set(strings.ToLower(strings.TrimSpace(name)), strings.TrimSpace(value))
		}
	}
	for _, s := range o.sections {
		// A camera that was switched to G.711 or MJPEG may still describe the old codec.
		if s.offered = len(s.formats); s.kind == "audio" {
			s.add("0")
			s.add("8")
		} else {
			s.add("26")
		}
	}
	return o
}

func parseSection(line string) *section {
	fields := append(strings.Fields(strings.ToLower(line)), "", "", "")
	s := &section{kind: fields[0], profile: "RTP/AVP"}
	if strings.Contains(fields[2], "savp") {
		s.profile = "RTP/SAVP"
	}
	for _, number := range fields[3:] {
		s.add(number)
	}
	s.unlisted = len(s.formats) == 0
	return s
}

// add returns the format that has a payload type, or a spare if there can be none.
func (s *section) add(number string) *rtpFormat {
	n, err := strconv.ParseUint(number, 10, 7)
	if i := slices.IndexFunc(s.formats, func(f *rtpFormat) bool { return f.payloadType == uint8(n) }); err == nil && i >= 0 {
		return s.formats[i]
	}
	f := &rtpFormat{payloadType: uint8(n), name: staticFormats[uint8(n)], options: map[string]string{}}
	if err == nil && len(s.formats) < maxFormats {
		s.formats = append(s.formats, f)
	}
	return f
}

func (s *section) set(name, value string) {
	number, rest, _ := strings.Cut(strings.ReplaceAll(value, "\t", " "), " ")
	switch name {
	case "control":
		s.control = value
	case "key-mgmt":
		s.keys = value
	case "sendonly":
		s.backChannel = true
	case "rtpmap":
		f, parts := s.add(number), append(strings.Split(strings.ReplaceAll(rest, " ", ""), "/"), "", "")
		f.name = cmp.Or(strings.ToUpper(parts[0]), f.name)
		f.rate, _ = strconv.Atoi(parts[1])
		f.channels, _ = strconv.Atoi(parts[2])
	case "fmtp":
		f := s.add(number)
		for option := range strings.SplitSeq(rest, ";") {
			key, value, _ := strings.Cut(option, "=")
			f.options[strings.ToLower(strings.TrimSpace(key))] = strings.TrimSpace(value)
		}
	}
}

// plain writes the offer for the library, with the same sections in the same
// order. It names no codec, so the library parses no codec's parameters.
func (o *offer) plain() []byte {
	b := []byte("v=0\r\no=- 0 0 IN IP4 0.0.0.0\r\ns=-\r\nc=IN IP4 0.0.0.0\r\nt=0 0\r\n")
	attribute := func(name, value string, wanted bool) {
		if value != "" && wanted {
			b = fmt.Appendf(b, "a=%s:%s\r\n", name, value)
		}
	}
	encrypted := slices.ContainsFunc(o.sections, func(s *section) bool { return s.profile == "RTP/SAVP" })
	attribute("control", o.session.control, isURL(o.session.control))
	attribute("key-mgmt", o.session.keys, encrypted)
	for _, s := range o.sections {
		b = fmt.Appendf(b, "m=%s 0 %s", s.kind, s.profile)
		for _, f := range s.formats {
			b = fmt.Appendf(b, " %d", f.payloadType)
		}
		b = append(b, "\r\n"...)
		for _, f := range s.formats {
			attribute("rtpmap", fmt.Sprintf("%d X/%d", f.payloadType, f.clockRate(s.kind)), true)
		}
		attribute("control", s.control, true)
		attribute("key-mgmt", s.keys, encrypted)
	}
	return b
}

func (f *rtpFormat) clockRate(kind string) int {
	const maxRate = 1 << 20
	switch {
	case f.rate > 0 && f.rate < maxRate:
		return f.rate
	case kind == "video" || f.name == "MPA":
		return 90000
	}
	return 8000
}
