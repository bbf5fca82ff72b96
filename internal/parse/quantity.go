package parse

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/vantage-p2p/vantage/streams"
)

// maxQuantity is beyond every real one, and far from overflow.
const maxQuantity = 1e18

var (
	quantityForm = regexp.MustCompile(`^\+?([\d.,](?:[\d.,_' ]*\d)?(?:[eE]\+?\d+)?)\.? ?([^\d]*)$`)
	decimalForm  = regexp.MustCompile(`^(\d+|\d*[.,]\d+)([eE]\+?\d+)?$`)
	eitherComma  = regexp.MustCompile(`^[1-9]\d{0,2},\d{3}$`)
	// Thousands are grouped by one sign, and decimals follow another.
	groupedForms = []*regexp.Regexp{
		regexp.MustCompile(`^(\d{1,3}(?:[ _']\d{3})+)(?:[.,](\d+))?$`),
		regexp.MustCompile(`^(\d{1,3}(?:,\d{3})+)(?:\.(\d+))?$`),
		regexp.MustCompile(`^(\d{1,3}(?:\.\d{3})+)(?:,(\d+))?$`),
	}
	notDigit = regexp.MustCompile(`\D`)

	errForm = errors.New("unknown form")
)

func number(s string) (float64, error) {
	if eitherComma.MatchString(s) {
		return 0, fmt.Errorf("%s could be %s or %s; write one of those", s, strings.Replace(s, ",", "", 1), strings.Replace(s, ",", ".", 1))
	}
	digits := ""
	for _, form := range groupedForms {
		if m := form.FindStringSubmatch(s); m != nil {
			digits = notDigit.ReplaceAllString(m[1], "") + "." + m[2]
		}
	}
	if decimalForm.MatchString(s) {
		digits = strings.Replace(s, ",", ".", 1)
	}
	value, err := strconv.ParseFloat(digits, 64)
	if err != nil {
		return 0, errForm
	}
	return value, nil
}

// measure is one kind of quantity.
type measure struct {
	what, examples string
	// scale gives what a unit is worth.
	scale func(unit string) (float64, error)
}

func (m measure) read(text string) (float64, error) {
	value, err := m.parse(plain(text))
	if errors.Is(err, errForm) {
		return 0, notA(m.what, text, "give a number and a unit, such as "+m.examples)
	} else if err != nil {
		return 0, notA(m.what, text, err)
	}
	return value, nil
}

func (m measure) parse(s string) (float64, error) {
	if strings.HasPrefix(s, "-") {
		return 0, errors.New("it cannot be negative")
	}
	parts := quantityForm.FindStringSubmatch(s)
	if parts == nil {
		return 0, errForm
	}
	value, err := number(parts[1])
	if err != nil || (value == 0 && parts[2] == "") {
		return 0, err
	}
	scale, err := m.scale(strings.TrimSuffix(parts[2], "."))
	if err == nil && value*scale > maxQuantity {
		err = errors.New("it is too large")
	}
	return value * scale, err
}

var metresIn = map[string]float64{
	"m": 1, "meter": 1, "metre": 1, "k": 1000, "km": 1000, "kilometer": 1000, "kilometre": 1000,
	"mi": 1609.344, "mile": 1609.344, "nm": 1852, "nmi": 1852, "nautical mile": 1852,
	"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "yd": 0.9144, "yard": 0.9144,
}

// Distance reads a length with its unit, and returns it in metres.
func Distance(text string) (float64, error) {
	return measure{"a distance", "500m, 5km or 3mi", func(unit string) (float64, error) {
		unit = strings.ToLower(unit)
		if scale, ok := metresIn[strings.TrimSuffix(unit, "s")]; ok && unit != "ms" {
			return scale, nil
		}
		return 0, errForm
	}}.read(text)
}

var dataUnit = regexp.MustCompile(`(?i)^(?:(k|m|g|t|p)(i|ilo|ega|iga|era|eta|ibi|ebi|eg|ig)?)?(b|bits?|bytes?|o|s)?(ps|/s|/sec| per second)?$`)

// dataScale splits a unit such as MiB/s into its multiple, its B and its /s.
func dataScale(unit string) (multiple float64, of, per string, err error) {
	m := dataUnit.FindStringSubmatch(unit)
	if m == nil {
		return 0, "", "", errForm
	}
	base, power := 1000.0, 0
	if m[1] != "" {
		power = 1 + strings.Index("kmgtp", strings.ToLower(m[1]))
	}
	if strings.HasSuffix(strings.ToLower(m[2]), "i") {
		base = 1024
	}
	return math.Pow(base, float64(power)), m[3], m[4], nil
}

// Rate reads a number of bits per second, or of bytes if it says B/s.
func Rate(text string) (streams.Bitrate, error) {
	value, err := measure{"a rate", "6M, 500k or 2.5Mbit/s", func(unit string) (float64, error) {
		scale, of, per, err := dataScale(unit)
		inBytes := (of == "B" && per != "PS") || strings.HasPrefix(strings.ToLower(of), "byte") || strings.EqualFold(of, "o")
		switch {
		case inBytes && per == "":
			return 0, errors.New("say whether it is bits or bytes a second, as in 6Mbit/s or 6MB/s")
		case inBytes:
			return 8 * scale, err
		}
		return scale, err
	}}.read(text)
	if err == nil && value > 0 && value < float64(streams.Kbps) {
		return 0, notA("a usable rate", text, fmt.Sprintf("that is %v bits a second; add k or M, as in 500k or 6M", value))
	}
	return streams.Bitrate(math.Round(value)), err
}

// Size reads a number of bytes. k, M, G and T count in thousands, and KiB, MiB,
// GiB and TiB in 1024s.
func Size(text string) (int64, error) {
	value, err := measure{"a size", "500MB, 20G or 1.5TiB", func(unit string) (float64, error) {
		scale, of, per, err := dataScale(unit)
		if per != "" || strings.HasPrefix(strings.ToLower(of), "bit") {
			return 0, errForm
		}
		return scale, err
	}}.read(text)
	return int64(math.Round(value)), err
}
