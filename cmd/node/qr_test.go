package main

import (
	"regexp"
	"strings"
	"testing"

	"rsc.io/qr"
)

func TestQRCodeDrawsEveryModule(t *testing.T) {
	link := "https://cam.example.org/watch/12D3KooW" + strings.Repeat("x", 44) + "/porch"
	want, err := qr.Encode(link, qr.L)
	if err != nil {
		t.Fatal(err)
	}
	lines := strings.Split(strings.TrimSuffix(regexp.MustCompile("\x1b.*?m").ReplaceAllString(drawQR(link), ""), "\n"), "\n")
	if len(lines) > 23 || 2*len(lines) < want.Size+2*qrMargin {
		t.Fatalf("%d lines for %d modules", len(lines), want.Size)
	}
	for row, line := range lines {
		for column, c := range []rune(line) {
			x, y := column-qrMargin, 2*row-qrMargin
			if strings.ContainsRune("▀█", c) != want.Black(x, y) || strings.ContainsRune("▄█", c) != want.Black(x, y+1) {
				t.Fatalf("%q at %d,%d", c, x, y)
			}
		}
	}
}

func TestTooLongForACode(t *testing.T) {
	if got := drawQR(strings.Repeat("x", 4000)); got != "" {
		t.Errorf("got %d bytes", len(got))
	}
}
