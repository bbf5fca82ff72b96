package parse

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/unicode/norm"
)

// ReadFile refuses a file of more than limit bytes, so that a wrong path fails quickly.
func ReadFile(path string, limit int64) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	content, err := io.ReadAll(io.LimitReader(f, limit+1))
	if err == nil && int64(len(content)) > limit {
		err = fmt.Errorf("%s is over the limit of %d MiB", path, limit>>20)
	}
	return content, err
}

// Text decodes a file that is in UTF-8, UTF-16 or UTF-32, with or without a
// byte-order mark, or in a legacy code page. All of those agree on ASCII, in
// which the values of our formats are written, so any will do for the rest.
func Text(raw []byte) string {
	if e := encodingOf(raw); e != nil {
		raw, _ = e.NewDecoder().Bytes(raw) // these decoders replace what is invalid
	}
	// Files that were joined have a mark in the middle; DOS ends them with ^Z.
	return strings.NewReplacer("\ufeff", "", "\x1a", "", "\r\n", "\n", "\r", "\n").Replace(string(raw))
}

func encodingOf(raw []byte) encoding.Encoding {
	head := raw[:min(len(raw), 4096)]
	var zeros [4]int
	for i, b := range head {
		if b == 0 {
			zeros[i%4]++
		}
	}
	mostly := func(place int) bool { return zeros[place] > len(head)/8 }
	marked := func(mark string) bool { return bytes.HasPrefix(raw, []byte(mark)) }
	switch {
	case marked("\xff\xfe\x00\x00"), !mostly(0) && mostly(1) && mostly(2) && mostly(3):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case marked("\x00\x00\xfe\xff"), mostly(0) && mostly(1) && mostly(2) && !mostly(3):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case marked("\xff\xfe"), mostly(1) && !mostly(0):
		return utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM)
	case marked("\xfe\xff"), mostly(0) && !mostly(1):
		return utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM)
	case marked("\xef\xbb\xbf"):
		return utf16.UTF8
	case utf8.Valid(raw):
		return nil
	}
	return charmap.Windows1252
}

var comment = regexp.MustCompile(`(^|\s)#.*`)

// Lines decodes a file as [Text] does, and drops blank lines, # comments, and
// the space and invisible characters around what is left.
func Lines(raw []byte) (lines []string) {
	for text := range strings.Lines(Text(raw)) {
		text = strings.TrimSpace(comment.ReplaceAllString(strings.Map(visible, text), ""))
		if text != "" {
			lines = append(lines, text)
		}
	}
	return lines
}

func visible(r rune) rune {
	switch {
	case unicode.Is(unicode.Cf, r):
		return -1
	case unicode.IsSpace(r):
		return ' '
	}
	return r
}

// lookalikes go before NFKC, which would turn º into o and ″ into two primes.
var lookalikes = strings.NewReplacer(
	"−", "-", "‐", "-", "‑", "-", "‒", "-", "–", "-", "—", "-", "ー", "-",
	"º", "°", "˚", "°", "∘", "°",
	"′", "'", "’", "'", "‘", "'", "´", "'", "`", "'", "ʹ", "'", "ʼ", "'",
	"″", `"`, "”", `"`, "“", `"`, "„", `"`, "ʺ", `"`,
	"、", ",", "،", ",", "。", ".", "٫", ".",
)

// plain puts typographic, full-width and other scripts' signs and digits into
// ASCII, and single spaces between words.
func plain(text string) string {
	text = strings.Map(func(r rune) rune {
		for _, zero := range []rune{'٠', '۰', '०', '০', '๐'} {
			if zero <= r && r <= zero+9 {
				return '0' + r - zero
			}
		}
		return visible(r)
	}, norm.NFKC.String(lookalikes.Replace(text)))
	text = strings.Join(strings.Fields(text), " ")
	// Windows' shell leaves single quotes in an argument.
	if n := len(text); n > 2 && text[0] == text[n-1] && (text[0] == '"' || text[0] == '\'') {
		return text[1 : n-1]
	}
	return text
}

// maxTyped bounds a value. The longest are links to maps.
const maxTyped = 4096

// notA is the error for a text that is no what. Quoting keeps it text.
func notA(what, text string, why any) error {
	return fmt.Errorf("%.80q is not %s: %v", text, what, why)
}
