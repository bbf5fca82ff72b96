// Node is the Vantage program: a peer that publishes live video, finds it by
// place and time, and watches it while passing it on. Packages install it as
// vantage. docs/commands.md is its manual.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"
	"time"

	"github.com/alecthomas/kong"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/threads"
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	program := strings.TrimSuffix(filepath.Base(os.Args[0]), ".exe")
	var c cli
	parsed, err := newParser(&c, program).Parse(os.Args[1:])
	if err != nil {
		err = errkind.Invalid.Errorf("%w (see %s --help)", err, commandOf(program, err))
	} else {
		go threads.Follow()
		parsed.BindTo(untilSignal(), (*context.Context)(nil))
		var s *session
		if s, err = newSession(program, &c, parsed); err == nil {
			err = s.config.locate(parsed.Run(s), s.typed)
		}
	}
	if err == nil {
		return
	}
	if errors.Is(err, context.Canceled) {
		err = errors.New("interrupted")
	}
	fmt.Fprintf(os.Stderr, "%s: %s\n", program, printable(strings.ReplaceAll(err.Error(), "\n", "; ")))
	if errors.Is(err, errkind.Invalid) {
		os.Exit(exitUsage)
	}
	os.Exit(exitFailure)
}

// commandOf returns as much of the command line as was understood.
func commandOf(program string, err error) string {
	if bad, ok := errors.AsType[*kong.ParseError](err); ok && bad.Context != nil {
		if command := bad.Context.Selected(); command != nil && !command.Hidden {
			return program + " " + command.Name
		}
	}
	return program
}

// untilSignal returns a context that the first signal ends. A second one ends
// the process without waiting for its farewells.
func untilSignal() context.Context {
	// A player that quits must show as a failed write, so that the node still
	// hands its children over.
	signal.Notify(make(chan os.Signal, 1), syscall.SIGPIPE)

	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	caught := make(chan os.Signal, 2)
	signal.Notify(caught, signals...)
	ctx, cancel := context.WithCancel(context.Background())
	go func() {
		<-caught
		cancel()
		// Wrappers such as timeout(1) deliver one signal twice.
		time.Sleep(200 * time.Millisecond)
		signal.Reset(signals...)
	}()
	return ctx
}
