package main

import (
	"strings"

	"rsc.io/qr"
)

// qrMargin is the light border, in modules. ISO 18004 asks for four, but phones
// read two, and with two a link's code fits a terminal of 24 lines.
const qrMargin = 2

// drawQR returns the lines of a QR code for a terminal, or nothing if text is too long for one.
// It sets its own colours, since a code must be dark on light under any theme.
func drawQR(text string) string {
	const blackOnWhite, reset = "\x1b[38;5;16;48;5;231m", "\x1b[0m"
	code, err := qr.Encode(text, qr.L)
	if err != nil {
		return ""
	}
	var b strings.Builder
	for y := -qrMargin; y < code.Size+qrMargin; y += 2 { // a character is two modules high
		b.WriteString(blackOnWhite)
		for x := -qrMargin; x < code.Size+qrMargin; x++ {
			b.WriteRune(halfBlocks[[2]bool{code.Black(x, y), code.Black(x, y+1)}])
		}
		b.WriteString(reset + "\n")
	}
	return b.String()
}

// halfBlocks gives the character whose upper and lower halves are dark.
var halfBlocks = map[[2]bool]rune{{false, false}: ' ', {true, false}: '▀', {false, true}: '▄', {true, true}: '█'}
