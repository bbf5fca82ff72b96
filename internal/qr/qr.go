// Package qr draws QR codes on a terminal.
package qr

import (
	"strings"

	"rsc.io/qr"
)

// margin is the light border, in modules. ISO 18004 asks for four, but phones
// read two, and with two a link's code fits a terminal of 24 lines.
const margin = 2

// Terminal returns the lines of a code, or nothing if text is too long for one.
// It sets its own colours, since a code must be dark on light under any theme.
func Terminal(text string) string {
	const blackOnWhite, reset = "\x1b[38;5;16;48;5;231m", "\x1b[0m"
	code, err := qr.Encode(text, qr.L)
	if err != nil {
		return ""
	}
	var b strings.Builder
	for y := -margin; y < code.Size+margin; y += 2 { // a character is two modules high
		b.WriteString(blackOnWhite)
		for x := -margin; x < code.Size+margin; x++ {
			b.WriteRune(halves[[2]bool{code.Black(x, y), code.Black(x, y+1)}])
		}
		b.WriteString(reset + "\n")
	}
	return b.String()
}

// halves gives the character whose upper and lower halves are dark.
var halves = map[[2]bool]rune{{false, false}: ' ', {true, false}: '▀', {false, true}: '▄', {true, true}: '█'}
