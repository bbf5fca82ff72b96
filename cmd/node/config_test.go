package main

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/alecthomas/kong"

	"github.com/vantage-p2p/vantage/internal/capture"
)

func sessionWith(t *testing.T, file string, args ...string) (*session, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "vantage.yaml")
	if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	var c cli
	parsed, err := newParser(&c, "vantage").Parse(append(args, "--config", path))
	if err != nil {
		t.Fatal(err)
	}
	return newSession("vantage", &c, parsed)
}

func sampleOf(f *kong.Flag) string {
	if f.IsBool() {
		return "true"
	} else if f.PlaceHolder == "FILE" || f.PlaceHolder == "DIR" {
		return os.TempDir()
	}
	return "3"
}

func TestEveryFlagIsASetting(t *testing.T) {
	var c cli
	parser := newParser(&c, "vantage")
	file, args := "publish:\n- source: rtmp\n", []string{"publish", "rtmp"}
	publish := parser.Model.Children[slices.IndexFunc(parser.Model.Children, func(n *kong.Node) bool { return n.Name == "publish" })]
	for _, f := range publish.Flags {
		file, args = file+fmt.Sprintf("  %s: %s\n", f.Name, sampleOf(f)), append(args, "--"+f.Name+"="+sampleOf(f))
	}
	for _, f := range parser.Model.Flags {
		if f.Group != nil && f.Name != "config" {
			file, args = file+fmt.Sprintf("%s: %s\n", f.Name, sampleOf(f)), append(args, "--"+f.Name+"="+sampleOf(f))
		}
	}
	if _, err := parser.Parse(args); err != nil {
		t.Fatal(err)
	}
	s, err := sessionWith(t, file)
	if err != nil {
		t.Fatal(err)
	}
	if s.flags.Config = ""; !reflect.DeepEqual(s.flags, c.Node) {
		t.Errorf("the file gives the node\n%+v\nand the command line\n%+v", s.flags, c.Node)
	}
	if got, _ := s.config.publication(s.config.file.Publications[0]); !reflect.DeepEqual(got, c.Publish.request("")) {
		t.Errorf("the file publishes\n%+v\nand the command line\n%+v", got, c.Publish.request(""))
	}
}

func TestCommandLineAndVariablesComeBeforeTheFile(t *testing.T) {
	t.Setenv("VANTAGE_SITE", "variable")
	s, err := sessionWith(t, "upload: 1M\nsite: file\nnetwork: file\ndata: here\njoin: [a, b]", "--upload", "2M")
	if f := s.flags; err != nil || f.Upload != "2M" || f.Site != "variable" || f.Network != "file" ||
		f.Data != filepath.Join(filepath.Dir(s.config.path), "here") || !slices.Equal(f.Join, []string{"a", "b"}) {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestMistakeInTheNodesSettingsNamesItsLine(t *testing.T) {
	if _, err := sessionWith(t, "relay: true\nnetwerk: home"); !strings.Contains(fmt.Sprint(err), `line 2: the node has no setting "netwerk"; did you mean "network"?`) {
		t.Errorf("got %v", err)
	}
	s, _ := sessionWith(t, "\n\nupload: fast")
	if _, err := s.flags.config(t.Context()); !strings.Contains(fmt.Sprint(s.config.locate(err, s.typed)), "line 3: --upload") {
		t.Errorf("got %v", s.config.locate(err, s.typed))
	}
}

func TestMistakenPublicationCostsNoOther(t *testing.T) {
	for mistaken, want := range map[string]string{
		"titel: Gate":        `line 4: a publication has no setting "titel"; did you mean "title"?`,
		"hide-address: true": "line 4: hide-address is for the whole node",
		"record: maybe":      "line 4: record takes true or false",
		"copies: two":        "line 4: --copies",
		"retain: 1h":         "line 4: there is no recording",
		"at: 95, 10":         "line 4: --at",
		"import: true":       "line 3: only a file can be imported",
		"name: yard":         `line 3: the publication on line 2 is also named "yard"`,
		"title: [a, b]":      "line 4: title takes one value",
		"title: a: b":        "line 4: this is not YAML",
		"name: gate/one":     "line 4: --name",
	} {
		s, err := sessionWith(t, "publish:\n- {source: clip.mp4, name: yard, at: [53.5, 9.9]}\n- source: rtmp\n  "+mistaken+"\n- {source: srt, name: roof}")
		if err != nil {
			t.Fatal(err)
		}
		requests, mistakes := s.config.publications()
		others := []capture.Request{
			{Source: filepath.Join(filepath.Dir(s.config.path), "clip.mp4"), Name: "yard", At: "53.5, 9.9", Persist: true},
			{Source: "srt", Name: "roof", Persist: true},
		}
		if len(mistakes) != 1 || !strings.Contains(mistakes[0].Err.Error(), want) || !reflect.DeepEqual(requests, others) {
			t.Errorf("%s: got %v and %+v; want %s", mistaken, mistakes, requests, want)
		}
	}
}
