package parse

import (
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// bareLetters spells the Latin letters that Unicode does not split into a letter
// and an accent. Apostrophes go, so that they do not split a word.
var bareLetters = strings.NewReplacer(
	"æ", "ae", "œ", "oe", "ø", "o", "ł", "l", "đ", "d", "ð", "d", "þ", "th", "ħ", "h", "ı", "i", "ə", "a",
	"'", "", "’", "", "‘", "", "`", "", "ʻ", "", "ʼ", "", "ʿ", "", "ʾ", "",
)

// Words splits text into words that compare equal whatever their letter case,
// accents and width. A pictograph, such as an emoji, counts as a letter.
func Words(text string) []string {
	text = strings.Map(func(r rune) rune {
		if isAccent(r) || unicode.In(r, unicode.Cf, unicode.Variation_Selector) {
			return -1
		}
		return r
	}, cases.Fold().String(norm.NFKD.String(text)))
	return strings.FieldsFunc(bareLetters.Replace(text), func(r rune) bool {
		return !unicode.In(r, unicode.L, unicode.N, unicode.M, unicode.So)
	})
}

// isAccent reports whether r is a mark that people often leave out: a European
// accent, or a Hebrew or Arabic vowel. Other scripts' marks change the word.
func isAccent(r rune) bool { return unicode.Is(unicode.Mn, r) && r < 0x700 }

// HasWords reports whether each of words, which come from [Words], is part of text.
func HasWords(text string, words []string) bool {
	text = strings.Join(Words(text), " ")
	for _, word := range words {
		if !strings.Contains(text, word) {
			return false
		}
	}
	return true
}
