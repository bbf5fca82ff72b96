package main

import (
	"context"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// followStream keeps a line about a stream on the terminal until stop is called.
func (s *session) followStream(ctx context.Context, node *api.Client, id string, line func(status.Stream) string) (stop func()) {
	if !isTerminal(os.Stderr) {
		return func() {}
	}
	ctx, cancel := context.WithCancel(ctx)
	done := make(chan struct{})
	go func() {
		defer close(done)
		defer s.showProgress("")
		for tasks.Sleep(ctx, 500*time.Millisecond) {
			now, _ := node.Status(ctx) // the command itself notices a node that is gone
			var current status.Stream
			for _, stream := range now.Streams {
				if stream.ID == id {
					current = stream
				}
			}
			s.showProgress(line(current))
		}
	}()
	return func() { cancel(); <-done }
}

func watchLine(info lookup.StreamInfo, stream status.Stream, at time.Duration) string {
	if info.End == nil {
		return fmt.Sprintf("%s  quality %s, from %s, to %d, %s", formatClock(at), stream.Quality,
			count(len(stream.Parents), "peer", "peers"), len(stream.Children), count(stream.Stalls, "stall", "stalls"))
	}
	const width = 30
	length := max(info.End.Sub(info.Start), at, 1)
	share := float64(at) / float64(length)
	return fmt.Sprintf("[%-*s] %3.0f%%  %s of %s", width, strings.Repeat("#", int(share*width)), 100*share, formatClock(at), formatClock(length))
}
