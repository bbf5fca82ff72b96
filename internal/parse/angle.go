package parse

import (
	"cmp"
	"errors"
	"regexp"
	"slices"
	"strings"

	"github.com/vantage-p2p/vantage/streams"
)

type tokenKind uint8

const (
	junk tokenKind = iota
	numeral
	hemisphere
	label
	separator
)

type token struct {
	kind tokenKind
	text string
	// A numeral may have a sign before it, and one of ° ' " after it.
	sign, mark string
}

// respellings bring the many ways to mark an angle down to one.
var respellings = []struct {
	from *regexp.Regexp
	to   string
}{
	{regexp.MustCompile(`["']?\b(lat|lon|lng)(?:itude|gitude|g)?\b["'.]?`), " $1 "},
	{regexp.MustCompile(`(\d) ?d ?(\d+) ?m ?([\d.,]+) ?s`), `$1°$2'$3"`},
	{regexp.MustCompile(`(\d) ?d ?([\d.,]+) ?m\b`), `$1°$2'`},
	{regexp.MustCompile(`(\d)-(\d\d)-(\d\d(?:\.\d+)? ?[nsew])`), "$1 $2 $3"},
	{regexp.MustCompile(`(\d)-(\d\d(?:\.\d+)? ?[nsew])`), "$1 $2"},
	{regexp.MustCompile(`degrees?|deg|度|\*`), "°"},
	{regexp.MustCompile(`(\d ?)d`), "$1°"},
	{regexp.MustCompile(`minutes?|min|分`), "'"},
	{regexp.MustCompile(`seconds?|sec|秒|''`), `"`},
	{regexp.MustCompile(`north|北[緯纬]`), "n"},
	{regexp.MustCompile(`south|南[緯纬]`), "s"},
	{regexp.MustCompile(`east|[東东][経經经]`), "e"},
	{regexp.MustCompile(`west|西[経經经]`), "w"},
	{regexp.MustCompile(`[][(){}<>:=@]`), " "},
	{regexp.MustCompile(`[ ,;.]+$`), ""},
}

const otherTokens = ` *([°'"]?)|([nsew])|(lat|lon|lng)|([,;/|&])|\S`

var (
	pointTokens = regexp.MustCompile(`([-+]?) *(\d+(?:\.\d*)?|\.\d+)` + otherTokens)
	commaTokens = regexp.MustCompile(`([-+]?) *(\d+(?:,\d+)?)` + otherTokens)
	// twoPoints would otherwise be read as two numbers.
	twoPoints = regexp.MustCompile(`\.\d*\.`)
)

func tokenize(s string, decimalCommas bool) (tokens []token) {
	const mostTokens = 24
	for _, r := range respellings {
		s = r.from.ReplaceAllString(s, r.to)
	}
	pattern := pointTokens
	if decimalCommas {
		pattern = commaTokens
	}
	if twoPoints.MatchString(s) {
		return nil
	}
	for _, m := range pattern.FindAllStringSubmatch(s, mostTokens) {
		t := token{text: m[0]}
		switch {
		case m[2] != "":
			t = token{numeral, strings.Replace(m[2], ",", ".", 1), m[1], m[3]}
		case m[4] != "":
			t.kind = hemisphere
		case m[5] != "":
			t.kind = label
		case m[6] != "":
			t.kind = separator
		}
		tokens = append(tokens, t)
	}
	return tokens
}

type axis uint8

const (
	eitherAxis axis = iota
	latitude
	longitude
)

var axisOf = map[string]axis{
	"n": latitude, "s": latitude, "lat": latitude,
	"e": longitude, "w": longitude, "lon": longitude, "lng": longitude,
}

type angle struct {
	degrees float64
	axis    axis
	parts   int
	// bare says that only spaces tell its minutes from its degrees.
	bare bool
	// err is set if it has the form of an angle, and an impossible value.
	err error
}

// readAngle reports whether tokens are one angle and nothing else.
func readAngle(tokens []token) (a angle, ok bool) {
	if len(tokens) > 0 && tokens[0].kind == label {
		a.axis, tokens = axisOf[tokens[0].text], tokens[1:]
	}
	letter := ""
	if n := len(tokens); n > 0 && tokens[0].kind == hemisphere {
		letter, tokens = tokens[0].text, tokens[1:]
	} else if n > 0 && tokens[n-1].kind == hemisphere {
		letter, tokens = tokens[n-1].text, tokens[:n-1]
	}
	if a.parts = len(tokens); a.parts < 1 || a.parts > 3 || (letter != "" && a.axis != eitherAxis && a.axis != axisOf[letter]) {
		return a, false
	}
	var parts []string
	for i, t := range tokens {
		fractional := strings.Contains(t.text, ".")
		if t.kind != numeral || (t.mark != "" && t.mark != [...]string{"°", "'", `"`}[i]) ||
			(i > 0 && t.sign != "") || (fractional && i < a.parts-1) {
			return a, false
		}
		a.bare = a.bare || (i > 0 && t.mark == "")
		parts = append(parts, t.text)
	}
	minus := tokens[0].sign == "-"
	a.axis = cmp.Or(a.axis, axisOf[letter])
	a.degrees, a.err = degrees(parts, minus || letter == "s" || letter == "w")
	if minus && (letter == "n" || letter == "e") {
		a.err = errors.New("it has both a minus and " + strings.ToUpper(letter) + "; give a sign or a letter")
	}
	return a, true
}

// pair tries every way to cut tokens into two angles, and wants one meaning.
func pair(tokens []token) (streams.Place, error) {
	var meanings []streams.Place
	failure := errNoCoordinates
	for cut := 1; cut < len(tokens); cut++ {
		rest := tokens[cut:]
		if rest[0].kind == separator {
			rest = rest[1:]
		}
		a, okA := readAngle(tokens[:cut])
		b, okB := readAngle(rest)
		if !okA || !okB || ((a.bare || b.bare) && a.parts != b.parts && (a.axis == eitherAxis || b.axis == eitherAxis)) {
			continue
		}
		p, err := place(a, b)
		if err != nil {
			failure = err
		} else if !slices.Contains(meanings, p) {
			meanings = append(meanings, p)
		}
	}
	switch len(meanings) {
	case 0:
		return streams.Place{}, failure
	case 1:
		return meanings[0], nil
	}
	return streams.Place{}, errors.New("it can be read in two ways; put a comma between latitude and longitude")
}

func place(a, b angle) (streams.Place, error) {
	if err := cmp.Or(a.err, b.err); err != nil {
		return streams.Place{}, err
	}
	if a.axis == b.axis && a.axis != eitherAxis {
		return streams.Place{}, errors.New("it needs one latitude (N or S) and one longitude (E or W)")
	}
	if a.axis == longitude || b.axis == latitude {
		a, b = b, a
	}
	return onEarth(a.degrees, b.degrees)
}
