package main

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/reservations"
	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/streams"
)

type statusCommand struct{}

func (statusCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{folder: true}, func(node *api.Client) error {
		now, err := node.Status(ctx)
		if err != nil {
			return err
		}
		if s.json {
			s.printJSON(now)
			return nil
		}
		s.printf("Peer     %s\n", now.Peer)
		s.printf("Network  %s, %s\n", now.Reachability, count(now.Peers, "peer", "peers"))
		if up := now.Upload; up.Measured {
			s.printf("Upload   %s, as measured\n", streams.Bitrate(up.BitsPerSecond))
		}
		if relay := now.Relay; relay.Reservations > 0 || relay.Bytes > 0 {
			s.printf("Relay    for %s, %s carried\n", count(relay.Reservations, "peer", "peers"), formatBytes(relay.Bytes))
		}
		if g := now.Gateway; g != nil {
			s.printf("Gateway  %s: %s, %s, %s sent\n", g.URL, count(g.Tabs, "tab", "tabs"), count(g.Players, "player", "players"), formatBytes(g.SentBytes))
		}
		s.printPersistent(now)
		if len(now.Streams) == 0 {
			s.printf("Streams  none\n")
		}
		for _, stream := range now.Streams {
			s.printStream(stream)
		}
		for _, e := range now.Reservations {
			s.printReservation("Reservation", e)
		}
		for _, e := range now.Requests {
			s.printReservation("Request", e)
		}
		return nil
	})
}

func (s *session) printStream(stream status.Stream) {
	s.printf("\n%s  %s\n", stream.ID, cmp.Or(stream.Title, untitled))
	s.printf("  %s, quality %s, %s, %s\n", stream.Role, stream.Quality,
		count(stream.Players, "player", "players"), count(stream.Stalls, "stall", "stalls"))
	if c := stream.QualityChange; c != nil {
		why := c.Reason
		if c.Notice != "" {
			why += ", at the notice of " + c.Notice
		}
		s.printf("  from %s to %s at %s: %s\n", c.From, c.To, c.At.Local().Format(time.TimeOnly), why)
	}
	if stream.Fits > 0 {
		s.printf("  pictures are being left out, since the uplink is too slow; %s would fit\n", streams.Bitrate(stream.Fits))
	}
	s.printf("  received %s, sent %s\n", formatBytes(stream.ReceivedBytes), formatBytes(stream.SentBytes))
	if r := stream.Recovered; r != (status.Recovered{}) {
		s.printf("  pieces recovered: %d by pull, %d by fallback, %d by parity, %d by the lane\n", r.Pull, r.Fallback, r.Parity, r.Lane)
	}
	printPartners := func(direction string, partners []status.Partner) {
		for _, p := range partners {
			s.printf("  %-4s %s  %-6s  %3.0f ms  substreams %v\n", direction, p.Peer, p.Path, p.RTTMillis, p.Substreams)
		}
	}
	printPartners("from", stream.Parents)
	printPartners("to", stream.Children)
}

func (s *session) printReservation(kind string, e reservations.Reservation) {
	s.printf("\n%s %s  %s\n", kind, e.ID, e.Text)
	s.printf("  within %s of %s, until %s\n", formatDistance(e.Radius), formatPlace(e.Lat, e.Lon), formatTime(e.Until))
	for _, l := range e.Found {
		s.printf("  found %s  %s\n", l.ID, cmp.Or(l.Title, untitled))
	}
}

type netcheckCommand struct{}

func (netcheckCommand) Run(ctx context.Context, s *session) error {
	return s.withNode(ctx, needs{}, func(node *api.Client) error {
		report, err := node.Netcheck(ctx)
		if err != nil {
			return err
		}
		if s.json {
			s.printJSON(report)
			return nil
		}
		for line := range strings.SplitSeq(strings.TrimSpace(report.Text), "\n") {
			s.printf("%s\n", line)
		}
		return nil
	})
}
