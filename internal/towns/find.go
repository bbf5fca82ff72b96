package towns

import (
	"cmp"
	"fmt"
	"strings"
	"unicode"

	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	// maxName and maxWords bound a town's name together with its region and country.
	maxName  = 256
	maxWords = 16

	// A town that has a name only as a foreign or former one must be aliasHandicap
	// times as large to rank above a town whose own name it is.
	aliasHandicap = 5
)

// Match is what a typed place means.
type Match struct {
	Place streams.Place
	// Towns are those that fit, the chosen one first. There are none for coordinates.
	Towns []Town
}

// Locate reads coordinates, as [parse.Place] does, or a town's name.
func Locate(text string) (Match, error) {
	place, err := parse.Place(text)
	if err == nil {
		return Match{Place: place}, nil
	}
	if found := Find(text); len(found) > 0 {
		return Match{found[0].Place, found}, nil
	}
	if parse.IsLink(text) || strings.ContainsFunc(text, unicode.IsDigit) {
		return Match{}, err
	}
	return Match{}, fmt.Errorf(`%.80q is not a place: no town is known by that name; give one such as "Paris, US", or a latitude and a longitude, such as 48.8584,2.2945`, text)
}

// Radius is the chosen town's, or zero for coordinates.
func (m Match) Radius() float64 {
	if len(m.Towns) == 0 {
		return 0
	}
	return m.Towns[0].Radius()
}

// Note says which town was chosen, and how to name another. It is empty for coordinates.
func (m Match) Note() string {
	switch len(m.Towns) {
	case 0:
		return ""
	case 1:
		return fmt.Sprintf("taking the place to be %v", m.Towns[0])
	}
	return fmt.Sprintf("taking the place to be %v, the largest of %d towns that fit; for another, write as in %q", m.Towns[0], len(m.Towns), m.Towns[1])
}

// Key is the form in which a name is looked up. It is also for the generator.
func Key(name string) string { return keyOf(parse.Words(name)) }

func keyOf(words []string) string {
	var key strings.Builder
	for _, word := range words {
		if len(words) > 1 {
			word = cmp.Or(inFull[word], word)
		}
		key.WriteString(word)
	}
	return key.String()
}

var inFull = map[string]string{"st": "saint", "sankt": "saint", "ste": "sainte", "ft": "fort", "mt": "mount"}

// Find returns the towns that fit a name, the largest first. A region, a country
// or both may follow the name. Letter case, accents and punctuation do not count.
func Find(text string) []Town {
	if len(text) > maxName {
		return nil
	}
	words := parse.Words(text)
	if len(words) == 0 || len(words) > maxWords {
		return nil
	}
	// Every split into a name and an area is tried. "Leon ES" could be León in
	// Spain, or Leones, and the larger wins.
	var best []Town
	t := load()
	for n := len(words); n > 0; n-- {
		if found := t.named(keyOf(words[:n]), words[n:]); len(found) > 0 && (best == nil || found[0].Population > best[0].Population) {
			best = found
		}
	}
	return best
}

// named returns the towns that have this key and lie in the area that where names.
func (t *table) named(key string, where []string) (found []Town) {
	var own []Town
	needle := "|" + key + "|"
	for from := 0; ; {
		i := strings.Index(t.rows[from:], needle)
		if i < 0 {
			break
		}
		row := strings.LastIndexByte(t.rows[:from+i], '\n') + 1
		if from += i + len(needle); t.liesIn(columns(t.rows[row:])[1], where) {
			town := t.town(row)
			if found = append(found, town); Key(town.Name) == key {
				own = append(own, town)
			}
		}
	}
	if len(own) > 0 && found[0].Population < aliasHandicap*own[0].Population {
		return own
	}
	return found
}

// liesIn reports whether where is the area's region, its country, both, or empty.
func (t *table) liesIn(code string, where []string) bool {
	for n := range len(where) + 1 {
		region, country := keyOf(where[:n]), keyOf(where[n:])
		if (country == "" || t.areas[code[:2]].has(country)) &&
			(region == "" || t.areas[code].has(region) || t.abbreviates(region, t.areas[code].name)) {
			return true
		}
	}
	return false
}

func (a area) has(key string) bool { return strings.Contains(a.keys, "|"+key+"|") }

// abbreviates reports whether short is the start of a region's name, as ON and
// Calif. are, or its initials. A country's code never is.
func (t *table) abbreviates(short, region string) bool {
	if _, isCountry := t.areas[strings.ToUpper(short)]; isCountry || len(short) < 2 {
		return false
	}
	words, initials := parse.Words(region), ""
	for _, word := range words {
		initials += word[:1]
	}
	return short == initials || strings.HasPrefix(keyOf(words), short)
}
