package parse

import (
	"errors"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	day  = 24 * time.Hour
	year = 365*day + day/4
	// maxDuration is a little less than a time.Duration holds.
	maxDuration = 290 * year
)

var durationUnits = map[string]time.Duration{
	"ns": 1, "us": time.Microsecond, "μs": time.Microsecond,
	"ms": time.Millisecond, "msec": time.Millisecond, "millisecond": time.Millisecond,
	"s": time.Second, "sec": time.Second, "second": time.Second,
	"m": time.Minute, "min": time.Minute, "minute": time.Minute,
	"h": time.Hour, "hr": time.Hour, "hour": time.Hour,
	"d": day, "day": day, "w": 7 * day, "wk": 7 * day, "week": 7 * day,
	"mo": year / 12, "month": year / 12, "y": year, "yr": year, "year": year,
}

var (
	durationTerm = regexp.MustCompile(`^(?:(\d[\d.,]*|\.\d+) ?|(half an?|an?|one) )([a-zμ]+)(?:,? and |, | )?`)
	stopwatch    = regexp.MustCompile(`^(?:(\d+):([0-5]?\d)|(\d+)):([0-5]\d(?:\.\d+)?)$`)
	isoDuration  = regexp.MustCompile(`^p(\d+[dw])?(?:t((?:[\d.]+[hms])+))?$`)
	hoursMinutes = regexp.MustCompile(`^\d+h[0-5]\d$`)
)

// Duration reads a length of time, which may be negative: 90s, 1h30m, 2 days,
// 1:20 (minutes and seconds), 1:02:03 or PT1H.
func Duration(text string) (time.Duration, error) {
	d, err := duration(strings.ToLower(plain(text)))
	if errors.Is(err, errForm) {
		return 0, notA("a length of time", text, "give a number and a unit, such as 500ms, 90s, 1h30m or 2 days")
	} else if err != nil {
		return 0, notA("a length of time", text, err)
	}
	return d, nil
}

func duration(s string) (time.Duration, error) {
	s, negative := strings.CutPrefix(s, "-")
	s = isoDuration.ReplaceAllString(strings.TrimLeft(s, "+ "), "$1$2")
	if m := stopwatch.FindStringSubmatch(s); m != nil {
		s = "0" + m[1] + "h" + m[2] + m[3] + "m" + m[4] + "s"
	} else if hoursMinutes.MatchString(s) {
		s += "m"
	} else if zero, err := strconv.ParseFloat(s, 64); err == nil && zero == 0 {
		return 0, nil
	}
	var sum float64
	for first := true; first || s != ""; first = false {
		m := durationTerm.FindStringSubmatch(s)
		if m == nil {
			return 0, errForm
		}
		term, err := termValue(m[1], m[2], m[3])
		if err != nil {
			return 0, err
		}
		sum, s = sum+term, s[len(m[0]):]
	}
	if sum > float64(maxDuration) {
		return 0, errors.New("it is too long")
	}
	if negative {
		sum = -sum
	}
	return time.Duration(math.Round(sum)), nil
}

func termValue(digits, words, unitName string) (float64, error) {
	unit, ok := durationUnits[unitName]
	if !ok {
		unit, ok = durationUnits[strings.TrimSuffix(unitName, "s")]
	}
	switch {
	case !ok:
		return 0, errForm
	case strings.HasPrefix(words, "half"):
		return float64(unit) / 2, nil
	case words != "":
		return float64(unit), nil
	}
	count, err := number(digits)
	return count * float64(unit), err
}
