package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/alecthomas/kong"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/configfile"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/persist"
)

// config is the file that --config names. Its names are matched against the
// command line's own model, so every flag is a setting without being listed here.
type config struct {
	path string
	text []byte
	file configfile.File
}

func readConfig(path string) (*config, error) {
	text, err := readConfigText(path)
	if err != nil {
		return nil, errkind.Flag("config", err)
	}
	return newConfig(path, text), nil
}

func readConfigText(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, configfile.MaxSize+1))
}

func newConfig(path string, text []byte) *config {
	return &config{path: path, text: text, file: configfile.Parse(text)}
}

func (c *config) mistakeAt(line int, err error) error {
	return errkind.Invalid.Errorf("%s, line %d: %w", c.path, line, err)
}

// applyToNode sets the flags that neither the command line nor a variable has
// set. A mistake here stops the node, which might otherwise run on the wrong
// network or data folder.
func (c *config) applyToNode(flags []*kong.Flag, typed map[string]bool) error {
	var errs []error
	for _, m := range c.file.Mistakes {
		errs = append(errs, c.mistakeAt(m.Line, m.Err))
	}
	var values []*kong.Value
	for _, f := range flags {
		if !slices.Contains([]string{"help", "version", "config"}, f.Name) {
			values = append(values, f.Value)
		}
	}
	for _, setting := range c.file.Node {
		value, err := valueNamed(values, setting.Name, "the node")
		if err == nil && !typed[value.Name] && !slices.ContainsFunc(value.Flag.Envs, func(name string) bool { return os.Getenv(name) != "" }) {
			err = c.set(value, setting)
		}
		if err != nil {
			errs = append(errs, c.mistakeAt(setting.Line, err))
		}
	}
	return errors.Join(errs...)
}

// publications returns those that have no mistake, and the mistakes of the others.
func (c *config) publications() (requests []capture.Request, mistakes []persist.Mistake) {
	lines, unnamed := map[string]int{}, 0
	for i, p := range c.file.Publications {
		r, m := c.publication(p)
		// One that is not even YAML may have had a name or not. Counting it keeps the
		// later ones' links in a file that names none.
		if r.Name == "" {
			unnamed++
			r.Name = persist.NumberedName(unnamed)
		}
		switch first := lines[r.LinkName()]; {
		case m != nil:
		case first != 0:
			m = &configfile.Mistake{Line: p.Line, Err: fmt.Errorf("the publication on line %d is also named %q; give each a name of its own", first, r.LinkName())}
		case i >= persist.MaxPublications:
			m = &configfile.Mistake{Line: p.Line, Err: fmt.Errorf("a node takes %d persistent publications; start another node for the rest", persist.MaxPublications)}
		default:
			lines[r.LinkName()], requests = p.Line, append(requests, r)
			continue
		}
		mistake := persist.Mistake{Err: c.mistakeAt(m.Line, m.Err)}
		if len(p.Settings) > 0 && (capture.Request{Source: "rtmp", Name: r.Name}).Check() == nil {
			mistake.Name = r.LinkName()
		}
		mistakes = append(mistakes, mistake)
	}
	return requests, mistakes
}

// publication returns the first mistake, with as much of the request as was read.
func (c *config) publication(p configfile.Publication) (capture.Request, *configfile.Mistake) {
	var flags struct {
		Command publishCommand `embed:""`
		At      string         `placeholder:"PLACE"`
	}
	model := kong.Must(&flags, kong.NoDefaultHelp()).Model
	values := slices.Clone(model.Positional)
	for _, f := range model.Flags {
		values = append(values, f.Value)
	}
	mistakes := slices.Clone(p.Mistakes)
	for _, setting := range p.Settings {
		value, err := valueNamed(values, setting.Name, "a publication")
		if err == nil {
			err = c.set(value, setting)
		} else if isNodeFlag(setting.Name) {
			err = fmt.Errorf("%s is for the whole node; put it at the top of the file, not indented", setting.Name)
		}
		if err != nil {
			mistakes = append(mistakes, configfile.Mistake{Line: setting.Line, Err: err})
		}
	}
	r := flags.Command.request(flags.At)
	if r.Persist = true; r.IsFile() {
		r.Source = c.resolve(r.Source)
	}
	if len(mistakes) > 0 {
		return r, &mistakes[0]
	}
	if err := cmp.Or(r.Check(), r.CheckPlace(context.Background())); err != nil {
		return r, &configfile.Mistake{Line: cmp.Or(lineOfFlag(p.Settings, err), p.Line), Err: err}
	}
	return r, nil
}

func isNodeFlag(name string) bool {
	return slices.ContainsFunc(newParser(new(cli), "").Model.Flags, func(f *kong.Flag) bool { return f.Name == name })
}

func valueNamed(values []*kong.Value, name, owner string) (*kong.Value, error) {
	var near string
	for _, v := range values {
		if v.Name == name || strings.ReplaceAll(v.Name, "-", "") == name {
			return v, nil
		}
		if similar(v.Name, name) {
			near = v.Name
		}
	}
	if near != "" {
		return nil, fmt.Errorf("%s has no setting %q; did you mean %q?", owner, name, near)
	}
	return nil, fmt.Errorf("%s has no setting %q; check the indentation, and see --help for the names", owner, name)
}

// similar reports whether two words differ in no more than two neighbouring letters.
func similar(a, b string) bool {
	length := len(a)
	for a != "" && b != "" && a[0] == b[0] {
		a, b = a[1:], b[1:]
	}
	for a != "" && b != "" && a[len(a)-1] == b[len(b)-1] {
		a, b = a[:len(a)-1], b[:len(b)-1]
	}
	return max(len(a), len(b)) <= min(2, length/2)
}

var truths = map[string]string{
	"true": "true", "yes": "true", "y": "true", "on": "true", "1": "true",
	"false": "false", "no": "false", "n": "false", "off": "false", "0": "false",
}

// set gives a flag a setting's values, as if they had been typed.
func (c *config) set(value *kong.Value, s configfile.Setting) error {
	texts := s.Values
	switch {
	case value.IsBool():
		if texts = []string{truths[strings.ToLower(strings.Join(texts, ","))]}; texts[0] == "" {
			return fmt.Errorf("%s takes true or false", s.Name)
		}
	case len(texts) > 1 && !value.IsSlice():
		if value.Flag == nil || value.Flag.PlaceHolder != "PLACE" {
			return fmt.Errorf("%s takes one value, not a list", s.Name)
		}
		texts = []string{strings.Join(texts, ", ")}
	}
	for _, text := range texts {
		if value.Flag != nil {
			text = c.resolveFor(value.Flag.PlaceHolder, text)
		}
		if err := value.Parse(kong.ScanFromTokens(kong.Token{Type: kong.FlagValueToken, Value: text}), value.Target); err != nil {
			return err
		}
	}
	return nil
}

// resolveFor resolves a value that is a path: always, or if such a file is there,
// as its flag's placeholder in the help says.
func (c *config) resolveFor(placeholder, text string) string {
	switch {
	case placeholder == "FILE" || placeholder == "DIR":
		return c.resolve(text)
	case text != "" && text != capture.PlaceInFile && (placeholder == "ADDR" || placeholder == "PLACE" || strings.Contains(placeholder, "URL") || strings.Contains(placeholder, "FILE")):
		if _, err := os.Stat(c.resolve(text)); err == nil {
			return c.resolve(text)
		}
	}
	return text
}

// resolve reads a path from where the file is, since a service's working folder is anywhere.
func (c *config) resolve(path string) string {
	if home, err := os.UserHomeDir(); err == nil && (path == "~" || strings.HasPrefix(path, "~/")) {
		return filepath.Join(home, path[1:])
	}
	if path == "" || filepath.IsAbs(path) {
		return path
	}
	return absolute(filepath.Join(filepath.Dir(c.path), path))
}

var flagInMessage = regexp.MustCompile(`--[a-z][a-z-]*`)

// lineOfFlag is the line of the first flag that an error names and the settings have, or 0.
func lineOfFlag(settings []configfile.Setting, err error) int {
	for _, flag := range flagInMessage.FindAllString(err.Error(), -1) {
		for _, s := range settings {
			if "--"+s.Name == flag {
				return s.Line
			}
		}
	}
	return 0
}

// locate adds the line to an error about a node's flag whose value is from the file.
func (c *config) locate(err error, typed map[string]bool) error {
	if c == nil || !errors.Is(err, errkind.Invalid) || strings.HasPrefix(err.Error(), c.path) {
		return err
	}
	fromFile := slices.DeleteFunc(slices.Clone(c.file.Node), func(s configfile.Setting) bool { return typed[s.Name] })
	if line := lineOfFlag(fromFile, err); line > 0 {
		return c.mistakeAt(line, err)
	}
	return err
}
