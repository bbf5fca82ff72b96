package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"text/tabwriter"
	"unicode"

	"golang.org/x/term"
)

// console prints results on standard output, and all else on standard error.
// Titles come from strangers, so no text reaches either with a terminal's
// control codes in it.
type console struct {
	program string
	json    bool
	out     io.Writer

	mu sync.Mutex
	// progressShown means that the cursor is on the progress line.
	progressShown bool
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

// disruptive runes steer a terminal, or reorder the text around them.
func disruptive(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Bidi_Control, unicode.Zl, unicode.Zp)
}

func printable(text string) string {
	return strings.Map(func(r rune) rune {
		switch {
		case !disruptive(r):
			return r
		case unicode.IsSpace(r):
			return ' '
		}
		return unicode.ReplacementChar
	}, text)
}

// printf trusts its format, and none of its strings.
func (c *console) printf(format string, args ...any) {
	for i, arg := range args {
		if text, ok := arg.(string); ok {
			args[i] = printable(text)
		}
	}
	c.showProgress("")
	fmt.Fprintf(c.out, format, args...)
}

func (c *console) printJSON(v any) {
	var plain, escaped strings.Builder
	encoder := json.NewEncoder(&plain)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(v) // results are plain data
	for _, r := range strings.TrimSpace(plain.String()) {
		if disruptive(r) {
			fmt.Fprintf(&escaped, `\u%04x`, r)
		} else {
			escaped.WriteRune(r)
		}
	}
	c.printf("%s\n", escaped.String())
}

// printList prints items as JSON lines, or as a table. Text of a width that
// nobody knows, such as a title, belongs in the last column.
func printList[T any](c *console, items []T, none string, header []string, row func(T) []string) {
	if c.json {
		for _, item := range items {
			c.printJSON(item)
		}
		return
	}
	if len(items) == 0 {
		c.tell(none)
		return
	}
	table := tabwriter.NewWriter(c.out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, strings.Join(header, "\t"))
	for _, item := range items {
		cells := row(item)
		for i := range cells {
			cells[i] = printable(cells[i])
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	_ = table.Flush() // fails only if the reader has gone
}

// tell gives the user a line that is no result.
func (c *console) tell(text string) { fmt.Fprintln(c, printable(text)) }

func (c *console) warn(text string) { c.tell(c.program + ": " + text) }

// Write writes to standard error, in place of the progress line.
func (c *console) Write(p []byte) (int, error) {
	c.showProgress("")
	return os.Stderr.Write(p)
}

// showProgress replaces the progress line, where there is a terminal to show it.
func (c *console) showProgress(text string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if text == "" && !c.progressShown {
		return
	}
	width, _, err := term.GetSize(int(os.Stderr.Fd()))
	if err != nil || width < 2 {
		return
	}
	// Blanks do the erasing, since not every Windows console knows the code for it.
	fmt.Fprintf(os.Stderr, "\r%-*.*s\r", width-1, width-1, printable(text))
	c.progressShown = text != ""
}

func (c *console) logger(level slog.Level) *slog.Logger {
	options := &slog.HandlerOptions{Level: level}
	log := slog.New(slog.NewTextHandler(c, options))
	if c.json {
		log = slog.New(slog.NewJSONHandler(c, options))
	}
	// What libraries print through package log, such as QUIC's wish for larger
	// buffers, is detail.
	slog.SetLogLoggerLevel(slog.LevelDebug)
	slog.SetDefault(log)
	return log
}
