package main

import (
	"context"
	"net/netip"
	"net/url"
	"os"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/invite"
)

type inviteCommand struct {
	Name   string `xor:"name" help:"The name of its streams, whose lasting link is PEER/NAME. Default: made up."`
	For    string `xor:"for" placeholder:"7d" help:"How long the invitation lasts."`
	Record bool   `xor:"record" help:"Keep a recording of what is filmed."`
	List   bool   `xor:"name,for,record" help:"List the invitations that are open, and make none."`
}

func (inviteCommand) Help() string {
	return `Whoever opens the link can film through this node, one phone at a time, and can do nothing else. With a gateway on HTTPS it works from anywhere, and otherwise on this network.

Examples:

	PROGRAM invite --name anna --for 2h --record
	PROGRAM invite --list`
}

func (c inviteCommand) Run(ctx context.Context, s *session) error {
	if c.List {
		return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error { return listInvitations(ctx, s, node) })
	}
	return unlessInterrupted(s.withNode(ctx, needs{lasting: true, folder: true}, func(node *api.Client) error {
		invitation, err := node.Invite(ctx, invite.Request{Name: c.Name, For: c.For, Record: c.Record})
		if err != nil {
			return err
		}
		s.printInvitation(invitation)
		if s.own != nil {
			s.tell("The link works while a node runs on this data folder. This one runs until Ctrl-C.")
			<-ctx.Done()
		}
		return nil
	}))
}

func (s *session) printInvitation(i invite.Invitation) {
	if s.json {
		s.printJSON(i)
		return
	}
	if isTerminal(os.Stdout) {
		_, _ = os.Stdout.WriteString(drawQR(i.URL))
	}
	s.printf("%s\n", i.URL)
	s.tell("Whoever has this link can film through this node until " + formatTime(i.Until) + ". `" + shellQuote(os.Args[0]) + " cancel " + i.ID + "` ends that.")
	u, _ := url.Parse(i.URL) // the node made it
	switch addr, _ := netip.ParseAddr(u.Hostname()); {
	case addr.IsLoopback():
		s.warn("the link names " + addr.String() + ", so it opens only on this machine; a phone needs the node, or its gateway, on an address that it can reach")
	case i.Fingerprint != "" && addr.IsPrivate():
		s.tell("The phone must be on the same network as this machine.")
	}
	if i.Fingerprint != "" {
		s.tell(`Its browser will warn that the connection is not private, because this node made its own certificate. Choose "Advanced" or "Show details", and go on.`)
		s.tell("The certificate's SHA-256 is " + i.Fingerprint)
	}
}

func listInvitations(ctx context.Context, s *session, node *api.Client) error {
	list, err := node.Invitations(ctx)
	if err == nil {
		printList(s.console, list, "This node has no invitations.", []string{"ID", "NAME", "UNTIL", "LINK", "FILMING"}, func(i invite.Invitation) []string {
			return []string{i.ID, i.Name, formatTime(i.Until), i.URL, i.Stream}
		})
	}
	return err
}
