package parse

import (
	"math"
	"slices"
	"testing"
	"time"
	_ "time/tzdata"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/vantage-p2p/vantage/streams"
)

func expectValues[T comparable](t *testing.T, read func(string) (T, error), cases map[T][]string) {
	t.Helper()
	for want, texts := range cases {
		for _, text := range texts {
			if got, err := read(text); err != nil || got != want {
				t.Errorf("%s: got %v, %v; want %v", text, got, err, want)
			}
		}
	}
}

var (
	distances = map[float64][]string{
		1500:     {"1.5km", "1,5 km", "1500m", "1 500 m", "1.5 Kilometres", "１．５ｋｍ", "1.5㎞", "1500 meters", "1,500.0m"},
		3218.688: {"2mi", "2 miles"}, 500: {".5km", "0,500km"}, 0: {"0"},
	}
	rates = map[streams.Bitrate][]string{
		6_000_000: {"6M", "6m", "6Mbps", "6 MBPS", "6 Mbit/s", "6Mb/s", "6000k", "6000000", "6,000,000", "6e6", "750kB/s", "6 megabits per second"},
		2_500_000: {"2.5M", "2,5 Mbit"}, 0: {"0", "0M"},
	}
	sizes = map[int64][]string{
		20e9: {"20G", "20GB", "20 gb", "20 gigabytes", "20 gigs", "0.02T", "20 Go", "20_000_000_000"}, 1536 << 20: {"1.5GiB", "1,5 Gi"},
	}
	durations = map[time.Duration][]string{
		90 * time.Minute: {"90m", "1h30m", "1h30", "1.5h", "1,5 hours", "1 hour and 30 mins", "1:30:00", "PT1H30M"},
		80 * time.Second: {"1m20s", "1:20", "80 s"}, -30 * time.Second: {"-30s", "−30 sec"}, 48 * time.Hour: {"2d", "2 Days", "P2D"},
		500 * time.Millisecond: {"500ms", ".5s", "half a second"}, 0: {"0"},
	}
	// moments are in UTC, and read in Oslo at 15:00 on Monday 21 December 2026.
	moments = map[string][]string{
		"2026-04-03 12:30:00": {
			"2026-04-03T12:30:00Z", "2026-04-03t14:30+02:00", "2026-04-03 14:30", "2026/4/3 2:30 PM", "2026-04-03 07:30:00 -0500",
			"3 April 2026 at 14:30", "Apr 3rd, 2026, 2:30pm", "Fri, 03 Apr 2026 12:30:00 GMT", "Fri Apr  3 12:30:00 UTC 2026", "14:30 3 apr",
			"20260403T123000Z", "2026:04:03 14:30:00", "2026年4月3日 14:30", "1775219400", "@1775219400", "1775219400000", "2026-04-03 15:30 UTC+3",
		},
		"2026-04-12 22:00:00":   {"2026-04-13", "13/04/2026", "4/13/2026", "13.4.2026", "20260413", "13-Apr-2026", "２０２６－０４－１３"},
		"2026-12-21 12:00:00":   {"2h ago", "2 hours ago", "-2h", "now-2h", "13:00", "1pm", "today 13h00", "last 2 hours"},
		"2026-12-19 23:00:00":   {"yesterday", "Sunday", "last sun", "Dec 20"},
		"2026-12-20 11:00:00":   {"yesterday noon", "yesterday at 12:00", "12 pm yesterday"},
		"2026-12-21 15:00:00":   {"in an hour", "+1h"},
		"2025-12-23 23:00:00":   {"24 December"},
		"2025-12-31 23:00:00":   {"2026", "2026-01", "January 2026"},
		"2026-12-21 14:00:00.5": {"2026-12-21T14:00:00.500Z"},
	}
)

func TestQuantities(t *testing.T) {
	expectValues(t, Distance, distances)
	expectErrors(t, Distance, map[string]string{"5": "unit", "-5km": "negative", "1,500m": "1500 or 1.500", "5 parsecs": "unit", "1e99km": "large"})
	expectValues(t, Rate, rates)
	expectErrors(t, Rate, map[string]string{"6": "add k or M", "6MB": "bits or bytes", "fast": "unit", "": "unit"})
	expectValues(t, Size, sizes)
	expectErrors(t, Size, map[string]string{"6Mbit": "unit", "5GB/s": "unit", "99999PB": "large"})
	expectValues(t, Duration, durations)
	expectErrors(t, Duration, map[string]string{"5": "unit", "": "unit", "p": "unit", "999y": "long", "1:75": "unit"})
}

func TestTime(t *testing.T) {
	oslo, err := time.LoadLocation("Europe/Oslo")
	if err != nil {
		t.Fatal(err)
	}
	inUTC := func(read func(string, time.Time) (time.Time, error)) func(string) (string, error) {
		return func(text string) (string, error) {
			got, err := read(text, time.Date(2026, 12, 21, 15, 0, 0, 0, oslo))
			return got.UTC().Format("2006-01-02 15:04:05.999"), err
		}
	}
	expectValues(t, inUTC(Time), moments)
	expectValues(t, inUTC(TimeEnd), map[string][]string{
		"2026-12-31 22:59:59.999": {"2026", "Dec 2026", "2026-12-31"}, "2026-12-21 12:00:00": {"13:00", "2h ago"},
		"2026-12-21 23:59:59.999": {"2026-12-21 UTC"},
	})
	expectErrors(t, inUTC(Time), map[string]string{
		"03/04/2026": "2026-04-03 or 2026-03-04", "03.04.2026 10:00": "ambiguous", "03/04/26": "four digits", "2026-02-30": "no day 30",
		"2026-13-01": "no month 13", "25:00": "no 25:00", "13pm": "no 13 pm", "14:30 CST": "offset", "2h": "2h ago", "soon": "like", "": "like",
		"2026-03-29 02:30": "skipped", "2026-10-25 02:30": "twice",
	})
}

func TestLinesReadsEveryEncoding(t *testing.T) {
	for name, e := range map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "UTF-8 with a mark": unicode.UTF8BOM, "Latin-1": charmap.ISO8859_1, "Shift JIS": japanese.ShiftJIS,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"bare UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), "bare UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "bare UTF-32BE": utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	} {
		raw, err := e.NewEncoder().Bytes([]byte("first\r\n\r\n# 20°\r  a#b \t# §\n\x1a"))
		if got := Lines(raw); err != nil || !slices.Equal(got, []string{"first", "a#b"}) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func seed[T comparable](f *testing.F, cases map[T][]string) {
	for _, texts := range cases {
		for _, text := range texts {
			f.Add(text)
		}
	}
}

func FuzzQuantitiesAndTimes(f *testing.F) {
	seed(f, distances)
	seed(f, rates)
	seed(f, sizes)
	seed(f, durations)
	seed(f, moments)
	now := time.Date(2026, 12, 21, 15, 0, 0, 0, time.UTC)
	f.Fuzz(func(t *testing.T, text string) {
		metres, _ := Distance(text)
		rate, _ := Rate(text)
		size, _ := Size(text)
		if !(metres >= 0) || math.IsInf(metres, 0) || rate < 0 || size < 0 {
			t.Fatalf("read as %v m, %v and %v bytes", metres, rate, size)
		}
		if d, err := Duration(text); err == nil {
			if again, err := Duration(d.String()); err != nil || (again-d).Abs() > d.Abs()/1e12 {
				t.Fatalf("read as %v, and that as %v, %v", d, again, err)
			}
		}
		first, _ := Time(text, now)
		if last, _ := TimeEnd(text, now); last.Before(first) {
			t.Fatalf("runs from %v to %v", first, last)
		}
		Lines([]byte(text))
	})
}
