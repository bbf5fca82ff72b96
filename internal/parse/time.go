package parse

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Time reads a date, a time of day, both, or a time such as "2h ago". With no
// zone it is in now's. A day, a month or a year means its first moment.
func Time(text string, now time.Time) (time.Time, error) {
	p, err := periodOf(text, now)
	return p.first, err
}

// TimeEnd is like [Time], but a day, a month or a year means its last moment.
func TimeEnd(text string, now time.Time) (time.Time, error) {
	p, err := periodOf(text, now)
	return p.last, err
}

type period struct{ first, last time.Time }

func instant(t time.Time) period { return period{t, t} }

func periodOf(text string, now time.Time) (period, error) {
	p, err := readPeriod(strings.ToLower(plain(text)), now)
	if errors.Is(err, errForm) {
		return period{}, notA("a time", text, "write it like 2026-04-03, 2026-04-03 14:30, 14:30, yesterday or 2h ago")
	} else if err != nil {
		return period{}, notA("a time", text, err)
	}
	return p, nil
}

var (
	pastForm   = regexp.MustCompile(`^(?:(.+?) ?ago|(?:now ?)?- ?(.+)|(?:last|past) (\d.*))$`)
	lastUnit   = regexp.MustCompile(`^(?:last|past) (hour|day|week|month|year)$`)
	futureForm = regexp.MustCompile(`^(?:in |(?:now ?)?\+ ?)(.+)$`)
	unixForm   = regexp.MustCompile(`^(?:@(\d{1,11})|(\d{10}))(?:\.?(\d{3})\d*)?$`)
	packedTime = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)[t_ -]?(\d\d)(\d\d)(\d\d)?(z|[-+]\d{4})?$`)
	exifDate   = regexp.MustCompile(`^(\d{4}):(\d\d):(\d\d)\b`)

	clockForm = regexp.MustCompile(`(^|[ t,_])(?:at )?(\d{1,2})(?:[:h](\d\d)(?::(\d\d)([.,]\d+)?)?(?: ?([ap])\.?m\b\.?)?| ?([ap])\.?m\b\.?)`)
	zoneForm  = regexp.MustCompile(`^ ?(?:(z|utc|gmt)\b ?)?(?:([-+])(\d\d?)(?::?([0-5]\d))?(?: \(?[a-z]{3,5}\)?$)?)?`)
	inUTC     = regexp.MustCompile(` (utc|gmt)$`)
	zoneName  = regexp.MustCompile(`\b[a-z]{1,3}[sde]t\b`)

	clockWords = strings.NewReplacer("noon", "12:00", "midnight", "0:00", "年", "-", "月", "-", "日", " ")
)

func readPeriod(s string, now time.Time) (period, error) {
	s = lastUnit.ReplaceAllString(s, "1 $1 ago")
	if s == "now" {
		return instant(now), nil
	}
	if m := pastForm.FindStringSubmatch(s); m != nil {
		d, err := duration(m[1] + m[2] + m[3])
		return instant(now.Add(-d)), err
	}
	if m := futureForm.FindStringSubmatch(s); m != nil {
		d, err := duration(m[1])
		return instant(now.Add(d)), err
	}
	if m := packedTime.FindStringSubmatch(s); m != nil {
		s = fmt.Sprintf("%s-%s-%s %s:%s:%02d%s", m[1], m[2], m[3], m[4], m[5], atoi(m[6]), m[7])
	} else if m := unixForm.FindStringSubmatch(s); m != nil {
		seconds, _ := strconv.ParseInt(m[1]+m[2], 10, 64)
		return instant(time.Unix(seconds, int64(atoi(m[3]))*1e6)), nil
	}
	s = clockWords.Replace(exifDate.ReplaceAllString(s, "$1-$2-$3"))
	if at := clockForm.FindStringIndex(s); at != nil {
		return readMoment(s[:at[0]], clockForm.FindStringSubmatch(s), s[at[1]:], now)
	}
	if inUTC.MatchString(s) {
		s, now = inUTC.ReplaceAllString(s, ""), now.UTC()
	}
	if d, err := duration(s); err == nil && d > 0 {
		return period{}, fmt.Errorf("say %q or %q", s+" ago", "in "+s)
	}
	d, err := readDate(s, now)
	return d.period(now.Location()), err
}

// readMoment puts a time of day together with the zone and the date around it.
func readMoment(before string, clock []string, after string, now time.Time) (period, error) {
	zone := zoneForm.FindStringSubmatch(after)
	after = after[len(zone[0]):]
	if zone[1] != "" || zone[2] != "" {
		offset := atoi(zone[3])*3600 + atoi(zone[4])*60
		if offset > 14*3600 {
			return period{}, errors.New("no zone is more than 14 hours from UTC")
		}
		if zone[2] == "-" {
			offset = -offset
		}
		now = now.In(time.FixedZone("", offset))
	} else if name := zoneName.FindString(after); name != "" && name != "last" {
		return period{}, fmt.Errorf("zone names such as %s are not unique; give the offset, as in 14:30+02:00", strings.ToUpper(name))
	}
	dateText := strings.Trim(strings.TrimSuffix(before, " at")+" "+after, " ,")
	if dateText == "" {
		dateText = "today"
	}
	d, err := readDate(dateText, now)
	if err != nil {
		return period{}, err
	}
	if d.day == 0 {
		return period{}, errForm
	}
	hour, minute, second := atoi(clock[2]), atoi(clock[3]), atoi(clock[4])
	if half := clock[6] + clock[7]; half != "" {
		if hour < 1 || hour > 12 {
			return period{}, fmt.Errorf("there is no %d %sm", hour, half)
		}
		if hour %= 12; half == "p" {
			hour += 12
		}
	}
	if minute > 59 || second > 60 || hour*3600+minute*60+second > 24*3600 {
		return period{}, fmt.Errorf("there is no %d:%02d:%02d in a day", hour, minute, second)
	}
	fraction, _ := strconv.ParseFloat("0"+strings.Replace(clock[5], ",", ".", 1), 64)
	t := time.Date(d.year, d.month, d.day, hour, minute, 0, 0, now.Location())
	if t.Hour() != hour%24 {
		return period{}, errors.New("the clocks skipped that time when they went forward")
	}
	for _, other := range []time.Time{t.Add(-time.Hour), t.Add(time.Hour)} {
		if other.Hour() == t.Hour() {
			return period{}, fmt.Errorf("that time came twice when the clocks went back; add %s or %s", t.Format("-07:00"), other.Format("-07:00"))
		}
	}
	return instant(t.Add(time.Duration(second)*time.Second + time.Duration(fraction*1e9).Round(time.Microsecond))), nil
}

// atoi reads digits that a pattern has matched, and gives zero for none.
func atoi(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
