package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
	"unicode/utf8"

	"golang.org/x/term"

	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// show prints the hints, and below them who feeds whom. A terminal's table is
// redrawn in place. Anywhere else it is printed once, when the mesh has settled.
func (n *network) show(ctx context.Context) error {
	const settleTime = 3 * time.Second
	out, hints := int(os.Stdout.Fd()), n.hints()
	if !term.IsTerminal(out) {
		fmt.Print(hints)
		if tasks.Sleep(ctx, settleTime) {
			fmt.Print("\n", n.mesh(ctx))
		}
		<-ctx.Done()
		return nil
	}
	var shown string
	for ; ctx.Err() == nil; tasks.Sleep(ctx, time.Second) {
		text := hints + "\n" + n.mesh(ctx)
		if width, height, err := term.GetSize(out); err == nil && width > 0 {
			text = fit(text, width, height)
		}
		if text != shown && ctx.Err() == nil { // only on a change, so that the hints can be selected
			fmt.Print("\x1b[H\x1b[2J", text)
			shown = text
		}
	}
	return nil
}

// fit drops the lines that would scroll the first ones off a terminal.
func fit(text string, width, height int) string {
	var kept strings.Builder
	for line := range strings.Lines(text) {
		if height -= 1 + max(utf8.RuneCountInString(line)-2, 0)/width; height < 2 {
			return kept.String() + "…"
		}
		kept.WriteString(line)
	}
	return text
}

func (n *network) hints() string {
	program := n.Node
	if here, err := os.Getwd(); err == nil {
		if path, err := filepath.Rel(here, program); err == nil && filepath.IsLocal(path) && filepath.Dir(path) != "." {
			program = path
		}
	}
	first, id := n.nodes[0], n.streams[0].ID
	return fmt.Sprintf(`Public link   %[6]s/watch/%[2]s
In a player   %[1]s/stream/%[2]s.ts
The map       %[1]s/?token=%[3]s
Add a node    %[4]s --join %[5]s
Search        %[4]s search --join %[5]s --near 53.55,9.99
Ctrl-C stops every node.
`, first.HTTP, id, first.token, program, n.Bootstrap, first.Gateway)
}

func (n *network) mesh(ctx context.Context) string {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	names := map[string]string{}
	for _, node := range n.nodes {
		names[node.Peer] = node.name
	}
	rows, silent := map[string]string{}, ""
	for _, node := range n.nodes {
		status, err := node.client.Status(ctx)
		if err != nil {
			silent += node.name + " does not answer\n"
		}
		for _, s := range status.Streams {
			if s.Role == "publisher" || len(s.Children) > 0 {
				rows[s.ID] += fmt.Sprintf("  %s\tfeeds  %s\n", node.name, describe(s.Children, names))
			}
		}
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Who feeds whom, and with how many of a stream's four substreams")
	for _, s := range n.streams {
		fmt.Fprintf(table, "\n%s  %s\n%s", s.Title, s.ID, rows[s.ID])
	}
	_ = table.Flush() // a Builder does not fail
	return text.String() + silent
}

func describe(children []status.Partner, names map[string]string) string {
	var list []string
	for _, child := range children {
		guest := "guest-" + child.Peer[max(0, len(child.Peer)-4):]
		list = append(list, fmt.Sprintf("%s (%d)", cmp.Or(names[child.Peer], guest), len(child.Substreams)))
	}
	slices.Sort(list)
	return cmp.Or(strings.Join(list, ", "), "nobody")
}
