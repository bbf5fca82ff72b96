package main

import (
	"strings"
	"testing"
)

func TestFitKeepsTheFirstLinesOnScreen(t *testing.T) {
	text := "link\n" + strings.Repeat("x", 25) + "\nrow 1\nrow 2\n"
	for height, want := range map[int]string{24: text, 7: strings.TrimSuffix(text, "row 2\n") + "…", 5: "link\n…"} {
		if got := fit(text, 10, height); got != want {
			t.Errorf("%d lines: got %q, want %q", height, got, want)
		}
	}
}
