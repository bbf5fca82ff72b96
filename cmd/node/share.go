package main

import (
	"context"
	"fmt"
	"os"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/lookup"
)

type shareCommand struct {
	Stream string `arg:"" name:"id" help:"A stream's id, its link PEER/NAME, or the address of its page."`
}

func (c shareCommand) Run(ctx context.Context, s *session) error {
	target, err := lookup.ParseTarget(c.Stream)
	if err != nil {
		return err
	}
	return s.withNode(ctx, needs{}, func(node *api.Client) error {
		link, err := node.Share(ctx, target.String()) // the key goes into the public link, and to nobody else
		if err != nil {
			return err
		}
		link, safe := link.WithKey(target.Key)
		if !safe {
			s.tell("A stranger runs this gateway, and could read the key of anyone who opens the link.")
		}
		if s.json {
			s.printJSON(link)
		} else {
			s.printLink("", link)
		}
		return nil
	})
}

// printShared adds the public link to a new publication's lines, if it has one.
// JSON has it in the first line.
func (s *session) printShared(ctx context.Context, node *api.Client, p capture.Info, request capture.Request) {
	if s.json {
		return
	}
	target := p.Shared(request)
	link, err := node.Share(ctx, target.String()) // share says how to get a gateway
	if link, safe := link.WithKey(target.Key); err == nil && safe {
		s.printLink("Share   ", link)
	}
}

// printLink prints a public link and, on a terminal, its QR code.
func (s *session) printLink(label string, link gateway.Link) {
	s.printf("%s%s\n", label, link.URL)
	if isTerminal(os.Stdout) {
		fmt.Fprint(s.out, drawQR(link.URL))
	}
	if link.Local {
		s.tell("This link opens only on the gateway's own network; --gateway-name or --gateway-url would give it a public address.")
	}
	if link.Stranger {
		s.tell("The page comes from the peer " + link.Gateway + ", which offers itself as a gateway; --join it to prefer it, or block it.")
	}
}
