package configfile

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

// outline shows settings as LINE:NAME=VALUES and mistakes as LINE!, with each publication in brackets.
func outline(f File) string {
	group := func(settings []Setting, mistakes []Mistake) (words []string) {
		for _, s := range settings {
			words = append(words, fmt.Sprintf("%d:%s=%s", s.Line, s.Name, strings.Join(s.Values, "|")))
		}
		for _, m := range mistakes {
			words = append(words, fmt.Sprintf("%d!", m.Line))
		}
		return words
	}
	words := group(f.Node, f.Mistakes)
	for _, p := range f.Publications {
		words = append(words, fmt.Sprint(group(p.Settings, p.Mistakes)))
	}
	return strings.Join(words, " ")
}

const (
	ordinary = "upload: 6M\npublish:\n  - source: rtmp\n    title: Café\n  - source: srt\n"
	asRead   = "1:upload=6M [3:source=rtmp 4:title=Café] [5:source=srt]"
)

func utf16(order unicode.Endianness, bom unicode.BOMPolicy) string {
	text, _ := unicode.UTF16(order, bom).NewEncoder().String(ordinary)
	return text
}

var cases = map[string]struct{ text, want string }{
	"ordinary":         {ordinary, asRead},
	"empty":            {"# nothing yet\n", ""},
	"Notepad":          {"\ufeff" + strings.ReplaceAll(ordinary, "\n", "\r\n"), asRead},
	"old Mac":          {strings.ReplaceAll(ordinary, "\n", "\r"), asRead},
	"PowerShell":       {utf16(unicode.LittleEndian, unicode.UseBOM), asRead},
	"UTF-16BE":         {utf16(unicode.BigEndian, unicode.UseBOM), asRead},
	"UTF-16, no mark":  {utf16(unicode.LittleEndian, unicode.IgnoreBOM), asRead},
	"Windows-1252":     {strings.ReplaceAll(ordinary, "é", "\xe9"), asRead},
	"tabs":             {strings.ReplaceAll(ordinary, "  ", "\t"), asRead},
	"from a web page":  {strings.ReplaceAll(ordinary, " ", "\u00a0"), asRead},
	"in a code fence":  {"```yaml\nrelay: yes\n```\n", "2:relay=yes"},
	"document marks":   {"---\nrelay: yes\n---\n", "2:relay=yes"},
	"spellings":        {"Keep_For: [a, b]\n--no-lane: on\nsite: 007", "1:keep-for=a|b 2:no-lane=on 3:site=007"},
	"JSON":             {`{"publish": [{"source": "rtmp"}]}`, "[1:source=rtmp]"},
	"bare sources":     {"publish:\n- rtsp://u:p#w@cam/1\n- rtmp", "[2:source=rtsp://u:p#w@cam/1] [3:source=rtmp]"},
	"one publication":  {"publish:\n  source: rtmp\n  loop: no", "[2:source=rtmp 3:loop=no]"},
	"under names":      {"publish:\n  Gate:\n    source: rtmp\n  yard: srt", "[3:source=rtmp 2:name=Gate] [4:source=srt 4:name=yard]"},
	"shared settings":  {"x-all: &all {record: true, retain: 1h}\npublish:\n- <<: *all\n  source: rtmp\n  retain: 2h", "[4:source=rtmp 5:retain=2h 1:record=true]"},
	"merges itself":    {"publish:\n- &a {source: rtmp, <<: *a}", "[2:source=rtmp 2!]"},
	"no source":        {"publish:\n- title: a\n- source: srt", "[2:title=a 2!] [3:source=srt]"},
	"a dash forgotten": {"publish:\n- source: rtmp\n  source: srt", "[2:source=rtmp 3!]"},
	"no space":         {"publish:\n- source:rtsp://u:secret@cam\n- source: srt", "[2!] [3:source=srt]"},
	"no space, more":   {"publish:\n- source: rtmp\n  title:secret\n- source: srt", "[3!] [4:source=srt]"},
	"colon in a title": {"publish:\n- source: rtmp\n- source: whip\n  title: Gate: north\n- source: srt", "[2:source=rtmp] [4!] [5:source=srt]"},
	"open quote":       {"publish:\n- source: rtmp\n  title: \"Gate\n- source: srt\nrelay: on", "5:relay=on [3!] [4:source=srt]"},
	"bad indentation":  {"publish:\n  - source: rtmp\n   title: a\n  - source: srt\n      name: b\n  - source: whip", "[3!] [5!] [6:source=whip]"},
	"a tag":            {"publish:\n- source: !secret gate", "[2!]"},
	"broken setting":   {"join: [a\npublish:\n- source: srt", "1! [3:source=srt]"},
	"not settings":     {"- a\n- b", "1!"},
	"too long":         {strings.Repeat("#\n", MaxSize), "1!"},
}

func TestParse(t *testing.T) {
	for name, c := range cases {
		f := Parse([]byte(c.text))
		if got := outline(f); got != c.want {
			t.Errorf("%s: got %s, want %s", name, got, c.want)
		}
		for _, p := range f.Publications {
			if text := fmt.Sprint(p.Mistakes); strings.Contains(text, "secret") {
				t.Errorf("%s: a message repeats what may be a password: %s", name, text)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range cases {
		if len(c.text) < MaxSize {
			f.Add([]byte(c.text))
		}
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		file := Parse(data)
		mistakes := file.Mistakes
		for _, p := range file.Publications {
			if mistakes = append(mistakes, p.Mistakes...); len(p.Settings)+len(p.Mistakes) == 0 {
				t.Error("a publication has neither a source nor a mistake")
			}
		}
		for _, m := range mistakes {
			if m.Line < 1 || m.Line > len(data)+1 || m.Err == nil {
				t.Errorf("a mistake is on line %d: %v", m.Line, m.Err)
			}
		}
	})
}
