package parse

import (
	"slices"
	"testing"
)

func TestHasWords(t *testing.T) {
	for _, c := range []struct {
		text, words string
		want        bool
	}{
		{"Harbour, from the east", "EAST harb", true},
		{"Harbour, from the east", "west harbour", false},
		{"Große Straße", "strasse", true},
		{"Kadıköy İskelesi", "kadikoy iskelesi", true},
		{"Cafe\u0301 de l’Opéra", "café l'opera", true},
		{"Łódź", "lodz", true},
		{"ΟΔΟΣ", "οδός", true},
		{"渋谷の交差点", "交差点", true},
		{"ＴＯＫＹＯ", "tokyo", true},
		{"Fire 🔥", "🔥", true},
		{"Rain", "🔥", false},
		{"काम", "कम", false},
	} {
		if got := HasWords(c.text, Words(c.words)); got != c.want {
			t.Errorf("%q in %q: %v", c.words, c.text, got)
		}
	}
}

func FuzzWords(f *testing.F) {
	f.Add("Saint-Étienne, FR")
	f.Fuzz(func(t *testing.T, text string) {
		if words := Words(text); slices.Contains(words, "") || !HasWords(text, words) {
			t.Errorf("%q does not have its own words, %q", text, words)
		}
	})
}
