package main

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
	"pgregory.net/rapid"
)

func TestALeadingMinusIsAValue(t *testing.T) {
	var c cli
	if _, err := newParser(&c, "node").Parse([]string{"publish", "-", "--at", "-33.86,151.21", "--title", "-x"}); err != nil {
		t.Fatal(err)
	}
	if c.Publish.Source != "-" || c.Node.At != "-33.86,151.21" || c.Publish.Title != "-x" {
		t.Errorf("parsed %+v at %q", c.Publish, c.Node.At)
	}
}

func TestManualNamesEveryCommandAndFlag(t *testing.T) {
	manual, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	root := newParser(new(cli), "node").Model.Node
	for _, command := range append([]*kong.Node{root}, root.Leaves(true)...) {
		if command != root && !strings.Contains(string(manual), "`"+command.Name) {
			t.Errorf("the manual lacks the command %s", command.Name)
		}
		for _, flag := range command.Flags {
			if !strings.Contains(string(manual), "--"+flag.Name) {
				t.Errorf("the manual lacks --%s", flag.Name)
			}
		}
	}
}

func TestAnyTitlePrintsHarmlesslyAndSurvivesAsJSON(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		title := rapid.StringOf(rapid.OneOf(rapid.Rune(), rapid.RuneFrom([]rune("\x1b\x7f\u009b\u202e\n\t%\\\"")))).Draw(t, "title")
		var text, line strings.Builder
		(&console{out: &text}).printf("%s", title)
		(&console{out: &line}).printJSON(title)
		if printed := text.String() + strings.TrimSuffix(line.String(), "\n"); strings.ContainsFunc(printed, disruptive) {
			t.Fatalf("printed %q", printed)
		}
		var decoded string
		if err := json.Unmarshal([]byte(line.String()), &decoded); err != nil || decoded != title {
			t.Fatalf("%q decodes as %q, %v", &line, decoded, err)
		}
	})
}
