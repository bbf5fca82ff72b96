package gps

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/streams"
)

// sentence also finds one behind a logger's own timestamp, or line noise.
var sentence = regexp.MustCompile(`\$[A-Z]{5},[^$*\n]*(?:\*[0-9A-Fa-f]{0,2})?`)

// Why a sentence gives no position, from the least telling reason to the most.
var (
	errNoPosition = errors.New("it has no RMC, GGA, GNS or GLL sentence")
	errDamaged    = errors.New("its sentences are damaged or fail their checksums")
	errVoid       = errors.New("the receiver had no fix, and marked every position as void; record again with a view of the sky")
	errSimulated  = errors.New("the receiver was in simulator mode, so it had no real fix; turn that off and record again")
)

type nmeaFix struct {
	place streams.Place
	// clock is the time since midnight, negative if absent. date is zero if absent.
	clock time.Duration
	date  time.Time
}

// layouts give the fields of a sentence's time, latitude, status and mode.
var layouts = map[string]struct{ clock, lat, status, mode int }{
	"RMC": {1, 3, 2, 12}, "GGA": {1, 2, 6, 6}, "GNS": {1, 2, 6, 6}, "GLL": {5, 1, 6, 7},
}

func parseSentence(text string) (fix nmeaFix, err error) {
	body, sum, summed := strings.Cut(strings.TrimSpace(text[1:]), "*")
	fields := strings.Split(body, ",")
	kind := fields[0][2:]
	layout, ok := layouts[kind]
	if !ok || body[0] == 'P' { // $P starts a maker's own sentences
		return fix, errNoPosition
	}
	if (summed && !checks(body, sum)) || len(fields) < 7 {
		return fix, errDamaged
	}
	field := func(i int) string {
		if i < len(fields) {
			return strings.TrimSpace(fields[i])
		}
		return ""
	}
	status, mode := field(layout.status), field(layout.mode)
	switch {
	case mode == "8" || strings.Contains(mode, "S"):
		return fix, errSimulated
	case status == "V" || strings.Trim(status, "0N") == "" || mode == "N":
		return fix, errVoid
	}
	fix.place.Lat = nmeaAngle(field(layout.lat), field(layout.lat+1), "N", "S")
	fix.place.Lon = nmeaAngle(field(layout.lat+2), field(layout.lat+3), "E", "W")
	if !fix.place.Valid() {
		return fix, errDamaged
	}
	if !isFix(fix.place) {
		return fix, errVoid
	}
	fix.clock = -1
	if t, err := time.Parse("150405", field(layout.clock)); err == nil {
		fix.clock = t.Sub(t.Truncate(24 * time.Hour))
	}
	if kind == "RMC" {
		fix.date, _ = time.Parse("020106", field(9))
	}
	return fix, nil
}

func checks(body, sum string) bool {
	want, err := strconv.ParseUint(sum, 16, 8)
	for i := range len(body) {
		want ^= uint64(body[i])
	}
	return err == nil && want == 0
}

// nmeaAngle reads degrees and minutes run together, and gives NaN for all else.
func nmeaAngle(digits, letter, plus, minus string) float64 {
	value, err := strconv.ParseFloat(digits, 64)
	minutes := math.Mod(value, 100)
	if err != nil || value < 0 || minutes >= 60 || (letter != plus && letter != minus) {
		return math.NaN()
	}
	degrees := math.Floor(value/100) + minutes/60
	if letter == minus {
		return -degrees
	}
	return degrees
}

// parseNMEA times a log by its clock, which every sentence has, and dates it by
// the first date that it gives.
func parseNMEA(text string) (track []geoindex.Fix, dated bool, err error) {
	const day = 24 * time.Hour
	var origin time.Time
	var elapsed time.Duration
	lastClock, reasons := time.Duration(-1), map[error]bool{}
	for _, s := range sentence.FindAllString(text, -1) {
		fix, err := parseSentence(s)
		if err != nil {
			reasons[err] = true
			continue
		}
		if fix.clock < 0 {
			elapsed += time.Second
		} else if step := (fix.clock - lastClock + day) % day; lastClock < 0 {
			lastClock = fix.clock
		} else if step < day-time.Minute { // else it was merely sent late
			elapsed, lastClock = elapsed+step, fix.clock
		}
		if !fix.date.IsZero() && fix.clock == lastClock {
			if at := fix.date.Add(fix.clock); !dated {
				origin, dated = at.Add(-elapsed), true
			} else {
				elapsed = max(elapsed, at.Sub(origin)) // after a pause of days
			}
		}
		if at := (time.Time{}).Add(elapsed); len(track) == 0 || at.After(track[len(track)-1].Time) {
			track = append(track, geoindex.Fix{Time: at, Place: fix.place})
		}
	}
	for i := range track {
		track[i].Time = origin.Add(track[i].Time.Sub(time.Time{}))
	}
	if len(track) > 0 {
		return track, dated, nil
	}
	for _, reason := range []error{errSimulated, errVoid, errDamaged} {
		if reasons[reason] {
			return nil, false, reason
		}
	}
	return nil, false, errNoPosition
}
