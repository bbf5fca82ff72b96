package parse

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
)

// date is a day, or with day zero a month, or with month zero too a year.
type date struct {
	year  int
	month time.Month
	day   int
}

func dateOf(t time.Time) date { return date{t.Year(), t.Month(), t.Day()} }

func (d date) period(zone *time.Location) period {
	month, day := max(d.month, 1), max(d.day, 1)
	next := date{d.year, month, day + 1}
	if d.month == 0 {
		next = date{d.year + 1, 1, 1}
	} else if d.day == 0 {
		next = date{d.year, month + 1, 1}
	}
	return period{
		time.Date(d.year, month, day, 0, 0, 0, 0, zone),
		time.Date(next.year, next.month, next.day, 0, 0, 0, 0, zone).Add(-time.Millisecond),
	}
}

var (
	daysFromToday = map[string]int{"today": 0, "yesterday": -1, "tomorrow": 1}
	packedDate    = regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)$`)
	dateWord      = regexp.MustCompile(`(\d+)(?:st|nd|rd|th)?|[^\d ,./-]+`)
)

func readDate(s string, now time.Time) (date, error) {
	if days, ok := daysFromToday[s]; ok {
		return dateOf(now.AddDate(0, 0, days)), nil
	}
	var numbers []string
	month, weekday := 0, 0
	for _, m := range dateWord.FindAllStringSubmatch(packedDate.ReplaceAllString(s, "$1-$2-$3"), -1) {
		word := m[0]
		if n := nameNumber(word, 12, func(i int) string { return time.Month(i).String() }); n > 0 && month == 0 {
			month = n
		} else if n := nameNumber(word, 7, func(i int) string { return time.Weekday(i % 7).String() }); n > 0 {
			weekday = n
		} else if m[1] != "" && len(m[1]) <= 4 {
			numbers = append(numbers, m[1])
		} else if !slices.Contains([]string{"last", "of", "the", "on"}, word) {
			return date{}, errForm
		}
	}
	if weekday > 0 && month == 0 && len(numbers) == 0 {
		back := (int(now.Weekday()) - weekday + 7) % 7
		if back == 0 && strings.HasPrefix(s, "last") {
			back = 7
		}
		return dateOf(now.AddDate(0, 0, -back)), nil
	}
	if month > 0 {
		return dateWithName(time.Month(month), numbers, now)
	}
	return dateInDigits(numbers)
}

// nameNumber returns which of the names from 1 to count starts with word, or 0.
func nameNumber(word string, count int, name func(int) string) int {
	for i := 1; i <= count && len(word) >= 3; i++ {
		if strings.HasPrefix(strings.ToLower(name(i)), word) {
			return i
		}
	}
	return 0
}

func isYear(digits string) bool { return len(digits) == 4 }

// dateWithName takes a date with no year for the last such that has come.
func dateWithName(month time.Month, numbers []string, now time.Time) (date, error) {
	year := now.Year()
	at := slices.IndexFunc(numbers, isYear)
	if at >= 0 {
		year, numbers = atoi(numbers[at]), slices.Delete(numbers, at, at+1)
	}
	if len(numbers) > 1 {
		return date{}, errShortYear
	}
	day := atoi(strings.Join(numbers, ""))
	if at < 0 && (month > now.Month() || (month == now.Month() && day > now.Day())) {
		year--
	}
	if len(numbers) == 0 {
		return date{year: year, month: month}, nil
	}
	return existing(year, int(month), day)
}

var errShortYear = errors.New("its year is not clear; give all four digits, as in 2026-04-03")

func dateInDigits(n []string) (date, error) {
	switch {
	case len(n) == 1 && isYear(n[0]):
		return date{year: atoi(n[0])}, nil
	case len(n) == 2 && isYear(n[0]) != isYear(n[1]):
		if isYear(n[1]) {
			slices.Reverse(n)
		}
		d, err := existing(atoi(n[0]), atoi(n[1]), 1)
		return date{year: d.year, month: d.month}, err
	case len(n) == 3 && isYear(n[0]):
		return existing(atoi(n[0]), atoi(n[1]), atoi(n[2]))
	case len(n) == 3 && isYear(n[2]):
		a, b, year := atoi(n[0]), atoi(n[1]), atoi(n[2])
		if a != b && min(a, b) >= 1 && max(a, b) <= 12 {
			return date{}, fmt.Errorf("it is ambiguous, since it could be %d %s or %d %s; write %04d-%02d-%02d or %04d-%02d-%02d",
				a, time.Month(b), b, time.Month(a), year, b, a, year, a, b)
		}
		return existing(year, min(a, b), max(a, b))
	case len(n) == 2 || len(n) == 3:
		return date{}, errShortYear
	}
	return date{}, errForm
}

func existing(year, month, day int) (date, error) {
	if month < 1 || month > 12 {
		return date{}, fmt.Errorf("there is no month %d", month)
	}
	d := date{year, time.Month(month), day}
	if dateOf(time.Date(year, d.month, day, 0, 0, 0, 0, time.UTC)) != d {
		return date{}, fmt.Errorf("%s %d has no day %d", d.month, year, day)
	}
	return d, nil
}
