package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/recordings"
)

type recordingsCommand struct{}

func (recordingsCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error {
		all, err := node.Recordings(ctx)
		if err != nil {
			return err
		}
		header := []string{"ID", "START", "LENGTH", "SIZE", "STATE", "COPIES", "TITLE"}
		printList(s.console, all, "This node holds no recordings.", header, func(r recordings.Recording) []string {
			from := cmp.Or(r.KeptFrom, r.Start)
			return []string{r.ID, formatTime(from), formatClock(r.End.Sub(from)), formatBytes(r.Bytes), stateOf(r), strconv.Itoa(r.Copies), cmp.Or(r.Title, untitled)}
		})
		for _, r := range all {
			if r.Trouble != "" && !s.json {
				s.warn(r.ID + ": " + r.Trouble)
			}
		}
		return nil
	})
}

func stateOf(r recordings.Recording) string {
	switch {
	case r.Withdrawn:
		return "withdrawn"
	case r.Live:
		return r.Reason + ", live"
	case !r.Whole:
		return r.Reason + ", partial"
	}
	return r.Reason
}

type streamArgument struct {
	ID string `arg:"" help:"A stream's id, or a link PEER/NAME."`
}

type pinCommand struct{ streamArgument }

func (c pinCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{lasting: true, folder: true}, func(node *api.Client) error {
		if err := node.SetPinned(ctx, c.ID, true); err != nil || s.own == nil {
			return err
		}
		// This node ends with the command, so the command has to see it through.
		info, err := node.Describe(ctx, c.ID)
		if err != nil {
			return err
		}
		return s.awaitRecording(ctx, node, info.ID)
	})
}

func (s *session) awaitRecording(ctx context.Context, node *api.Client, id string) error {
	const patience = 30 * time.Second
	defer s.showProgress("")
	var held recordings.Recording
	for grew := time.Now(); time.Since(grew) < patience; time.Sleep(200 * time.Millisecond) {
		all, err := node.Recordings(ctx)
		if err != nil {
			return err
		}
		before := held.Bytes
		if i := slices.IndexFunc(all, func(r recordings.Recording) bool { return strings.EqualFold(r.ID, id) }); i >= 0 {
			held = all[i]
		}
		if held.Whole {
			return nil
		}
		if held.Bytes != before || held.Live {
			grew = time.Now()
		}
		s.showProgress("Fetched " + formatBytes(held.Bytes))
	}
	s.warn(fmt.Sprintf("%s is pinned, and no more is to be had now; a node that runs on this data folder goes on looking", formatBytes(held.Bytes)))
	return nil
}

type unpinCommand struct{ streamArgument }

func (c unpinCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error { return node.SetPinned(ctx, c.ID, false) })
}

type withdrawCommand struct{ streamArgument }

func (c withdrawCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error { return node.Withdraw(ctx, c.ID) })
}
