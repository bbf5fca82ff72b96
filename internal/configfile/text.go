package configfile

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vantage-p2p/vantage/internal/parse"
)

// maxBrokenBlocks bounds the work on a file that is mostly not YAML.
const maxBrokenBlocks = 32

var (
	indentation = regexp.MustCompile("(?m)^[ \t\u00a0]*(-[\t\u00a0])?")
	colonSpace  = regexp.MustCompile("(?m)^([ -]*[\\w-]+:)\u00a0")
	codeFence   = regexp.MustCompile("(?m)^```\\w* *$")
	parserPlace = regexp.MustCompile(`^yaml: (line \d+: )?`)
)

// decode returns the lines of a file as editors save it: in any encoding, indented
// with tabs or no-break spaces, and with the Markdown fence that it was copied with.
func decode(data []byte) []string {
	text := strings.TrimRight(parse.Text(data), "\x00")
	text = indentation.ReplaceAllStringFunc(text, strings.NewReplacer("-\t", "- ", "\t", "  ", "\u00a0", " ").Replace)
	text = codeFence.ReplaceAllString(text, "")
	return strings.Split(colonSpace.ReplaceAllString(text, "$1 "), "\n")
}

func parseLines(lines []string) (root *yaml.Node, err error) {
	decoder := yaml.NewDecoder(strings.NewReader(strings.Join(lines, "\n")))
	for {
		var document yaml.Node
		switch err := decoder.Decode(&document); {
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, err
		case len(document.Content) == 0 || isEmpty(document.Content[0]):
		case root != nil:
			return nil, errors.New(`a second document follows "---"`)
		default:
			root = document.Content[0]
		}
	}
}

// parseLeniently blanks out each block of lines that is not YAML, and notes the
// mistake. A block is a top-level setting, or one publication.
func (f *File) parseLeniently(lines []string) *yaml.Node {
	blocks := blocksOf(lines)
	for broken := 0; ; broken++ {
		root, err := parseLines(lines)
		if err == nil {
			return root
		}
		// The parser often blames the line on which the enclosing list began. The
		// first line that it cannot get past is nearer to the mistake.
		fails := func(end int) bool {
			_, err = parseLines(lines[:end])
			return err != nil
		}
		b := blocks[sort.Search(len(blocks)-1, func(i int) bool { return fails(blocks[i].to) })]
		line := b.from + 1 + sort.Search(b.to-b.from-1, func(i int) bool { return fails(b.from + i + 1) })
		fails(line)
		m := Mistake{line, fmt.Errorf("this is not YAML (%s); check the indentation, and quote a value that has a colon or begins with a symbol", parserPlace.ReplaceAllString(fmt.Sprint(err), ""))}
		if broken == maxBrokenBlocks {
			f.Mistakes = append(f.Mistakes, m)
			return nil
		} else if b.publication {
			f.Publications = append(f.Publications, Publication{Line: b.from + 1, Mistakes: []Mistake{m}})
		} else {
			f.Mistakes = append(f.Mistakes, m)
		}
		lines = slices.Concat(lines[:b.from], make([]string, b.to-b.from), lines[b.to:])
	}
}

type block struct {
	from, to    int
	publication bool
}

// blocksOf cuts lines into blocks, by their indentation alone.
func blocksOf(lines []string) []block {
	blocks := []block{{}}
	inPublish, itemIndent, dashed := false, -1, false
	for i, line := range lines {
		text := strings.TrimLeft(line, " ")
		indent, dash := len(line)-len(text), strings.HasPrefix(text, "- ") || text == "-"
		switch {
		case text == "" || text[0] == '#':
		case indent == 0 && !dash:
			name, _, _ := strings.Cut(text, ":")
			inPublish, itemIndent = spelled(name) == publishKey, -1
			blocks = append(blocks, block{from: i})
		case inPublish && itemIndent < 0:
			itemIndent, dashed = indent, dash
			fallthrough
		case inPublish && dash == dashed && indent <= itemIndent+1:
			blocks = append(blocks, block{from: i, publication: true})
		}
		blocks[len(blocks)-1].to = i + 1
	}
	return blocks
}
