package main

import (
	"context"

	"github.com/alecthomas/kong"

	"github.com/vantage-p2p/vantage/internal/api"
)

// blockCommand is unblock too.
type blockCommand struct {
	Peer string `arg:"" help:"The publisher's peer id."`
}

func (c blockCommand) Run(ctx context.Context, s *session, parsed *kong.Context) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error {
		return node.SetBlocked(ctx, c.Peer, parsed.Selected().Name == "block")
	})
}
