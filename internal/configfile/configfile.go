// Package configfile reads a node's YAML file into settings that know their
// lines. It knows no flag: the program matches the names against its own.
package configfile

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"
)

const (
	// MaxSize has room for the most publications that a node takes, with pages of comments.
	MaxSize = 256 << 10

	// maxMerges bounds the "<<" keys that one group of settings draws on, since
	// anchors can refer to each other without end.
	maxMerges = 16

	publishKey = "publish"
	// SourceKey names a publication's source, which is no flag on the command line.
	SourceKey = "source"
)

// File is what a config file says.
type File struct {
	Node         []Setting
	Publications []Publication
	// Mistakes are those that are in no one publication.
	Mistakes []Mistake
}

// Setting is a flag's name, in the command line's spelling, and its values as they were typed.
type Setting struct {
	Line   int
	Name   string
	Values []string
}

// Publication is an item of the list under "publish".
type Publication struct {
	Line     int
	Settings []Setting
	Mistakes []Mistake
}

// Mistake is something wrong on one line.
type Mistake struct {
	Line int
	Err  error
}

func mistake(n *yaml.Node, format string, args ...any) Mistake {
	return Mistake{n.Line, fmt.Errorf(format, args...)}
}

// Parse reads as much as it can. A publication that is not even YAML costs no other.
func Parse(data []byte) (f File) {
	if len(data) > MaxSize {
		return File{Mistakes: []Mistake{{1, fmt.Errorf("the file is longer than %d KiB", MaxSize>>10)}}}
	}
	root := f.parseLeniently(decode(data))
	if root == nil || isEmpty(root) {
		return f
	}
	if root.Kind != yaml.MappingNode {
		f.Mistakes = append(f.Mistakes, mistake(root, `expected settings such as "upload: 6M", and the cameras under "publish:"`))
		return f
	}
	for _, p := range pairsOf(root, &f.Mistakes) {
		switch {
		case p.name == publishKey:
			f.addPublications(p.value)
		case !strings.HasPrefix(p.name, "x-"): // those only hold anchors
			f.Node = appendSetting(f.Node, p, &f.Mistakes)
		}
	}
	slices.SortStableFunc(f.Publications, func(a, b Publication) int { return cmp.Compare(a.Line, b.Line) })
	return f
}

// addPublications takes a list, a single publication, or publications under their names.
func (f *File) addPublications(n *yaml.Node) {
	switch {
	case isEmpty(n):
	case n.Kind == yaml.SequenceNode:
		for _, item := range n.Content {
			f.Publications = append(f.Publications, publicationOf(resolve(item), item.Line))
		}
	case n.Kind == yaml.ScalarNode || slices.ContainsFunc(n.Content, func(key *yaml.Node) bool { return spelled(key.Value) == SourceKey }):
		f.Publications = append(f.Publications, publicationOf(n, n.Line))
	default:
		for _, named := range pairsOf(n, &f.Mistakes) {
			p := publicationOf(named.value, named.key.Line)
			if !slices.ContainsFunc(p.Settings, func(s Setting) bool { return s.Name == "name" }) {
				p.Settings = append(p.Settings, Setting{named.key.Line, "name", []string{named.key.Value}})
			}
			f.Publications = append(f.Publications, p)
		}
	}
}

func publicationOf(n *yaml.Node, line int) Publication {
	p := Publication{Line: line}
	switch {
	case n.Kind == yaml.MappingNode:
		for _, pair := range pairsOf(n, &p.Mistakes) {
			p.Settings = appendSetting(p.Settings, pair, &p.Mistakes)
		}
	case n.Kind == yaml.ScalarNode && strings.HasPrefix(spelled(n.Value), SourceKey+":"):
		p.Mistakes = append(p.Mistakes, mistake(n, `put a space after "source:"`))
	case n.Kind == yaml.ScalarNode && !isEmpty(n):
		p.Settings = []Setting{{n.Line, SourceKey, []string{n.Value}}}
	}
	if len(p.Mistakes) == 0 && !slices.ContainsFunc(p.Settings, func(s Setting) bool { return s.Name == SourceKey && len(s.Values) > 0 }) {
		p.Mistakes = []Mistake{{line, errors.New(`this publication has no source; add "source: rtsp://…", or rtmp, srt, whip or a file`)}}
	}
	return p
}

type pair struct {
	name       string
	key, value *yaml.Node
}

// plainName is what may be repeated in a message. Anything else may be a
// mistyped address with a password in it.
var plainName = regexp.MustCompile(`^[\pL\pN ._-]{1,64}$`)

// pairsOf lists a mapping's keys, and then those that it merges in and does not have itself.
func pairsOf(mapping *yaml.Node, mistakes *[]Mistake) (pairs []pair) {
	seen := map[string]int{}
	for queue, i := []*yaml.Node{mapping}, 0; i < len(queue); i++ {
		if queue[i].Kind != yaml.MappingNode || i > maxMerges {
			*mistakes = append(*mistakes, mistake(mapping, `"<<" takes up to %d anchors of settings`, maxMerges))
			break
		}
		for entry := range slices.Chunk(queue[i].Content, 2) {
			key, value := entry[0], resolve(entry[1])
			switch name := spelled(key.Value); {
			case key.Tag == "!!merge" && value.Kind == yaml.SequenceNode:
				for _, merged := range value.Content {
					queue = append(queue, resolve(merged))
				}
			case key.Tag == "!!merge":
				queue = append(queue, value)
			case !plainName.MatchString(name):
				*mistakes = append(*mistakes, mistake(key, `expected a name, a colon and a space, as in "title: Harbour"`))
			case seen[name] == 0:
				seen[name], pairs = key.Line, append(pairs, pair{name, key, value})
			case i == 0:
				*mistakes = append(*mistakes, mistake(key, "%s is also on line %d; give it once, and start each publication with a dash", name, seen[name]))
			}
		}
	}
	return pairs
}

func appendSetting(settings []Setting, p pair, mistakes *[]Mistake) []Setting {
	s, items := Setting{Line: p.key.Line, Name: p.name}, []*yaml.Node{p.value}
	if p.value.Kind == yaml.SequenceNode {
		items = p.value.Content
	}
	for _, item := range items {
		switch item = resolve(item); {
		case item.Kind != yaml.ScalarNode:
			*mistakes = append(*mistakes, mistake(p.key, "%s takes a plain value; check the indentation, and quote a value that has a colon or braces", p.name))
			return settings
		case item.Style&yaml.TaggedStyle != 0 && !strings.HasPrefix(item.Tag, "!!"):
			*mistakes = append(*mistakes, mistake(p.key, `the value of %s begins with "!"; put it in quotes`, p.name))
			return settings
		case !isEmpty(item):
			s.Values = append(s.Values, strings.TrimSpace(item.Value))
		}
	}
	return append(settings, s)
}

// spelled turns "Keep_For" and "--keep-for" into "keep-for".
func spelled(name string) string {
	return strings.NewReplacer("_", "-", " ", "-").Replace(strings.ToLower(strings.TrimLeft(strings.TrimSpace(name), "-")))
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

func isEmpty(n *yaml.Node) bool { return n.Tag == "!!null" }
