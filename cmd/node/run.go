package main

import (
	"cmp"
	"context"
	"errors"
	"github.com/vantage-p2p/vantage/internal/rtspout"
	"log/slog"
	"net"
	"os"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/datadir"
	"github.com/vantage-p2p/vantage/internal/node"
)

type runCommand struct{}

func (runCommand) Run(ctx context.Context, s *session) error {
	if err := s.config.checkPublications(); err != nil {
		return err
	}
	path, err := s.dataPath()
	if err != nil {
		return err
	}
	dir, err := datadir.Open(path)
	if err != nil {
		return err
	}
	defer dir.Close()
	addrs := []string{cmp.Or(s.flags.HTTP, defaultHTTP)}
	return unlessInterrupted(s.serve(ctx, dir, addrs, slog.LevelInfo, func(n *node.Node, url string) error {
		var rtspURL string
		if s.flags.RTSP != "" {
			server, err := rtspout.Serve(s.flags.RTSP, rtspout.Config{Viewing: n.Viewing, Token: dir.Token(), Log: n.Log})
			if err != nil {
				return err
			}
			defer server.Close()
			rtspURL = server.URL
		}
		if err := s.config.keepPublishing(n, url); err != nil {
			return err
		}
		if err := dir.Announce(datadir.Running{URL: url}); err != nil {
			return err
		}
		s.printReady(n, url, rtspURL, dir.Token())
		<-ctx.Done()
		return nil
	}))
}

func (s *session) printReady(n *node.Node, url, rtspURL, token string) {
	addrs, public := n.Addrs(), ""
	if n.Gateway != nil {
		public = n.Gateway.URL()
	}
	if s.json {
		s.printJSON(struct {
			Peer    string   `json:"peer"`
			Addrs   []string `json:"addrs"`
			HTTP    string   `json:"http"`
			RTSP    string   `json:"rtsp,omitempty"`
			Gateway string   `json:"gateway,omitempty"`
		}{n.Peer(), addrs, url, rtspURL, public})
		return
	}
	if isTerminal(os.Stdout) { // anywhere else it might end up in a log
		url += "/?token=" + token
	}
	s.printf("The page is at   %s\n", url)
	if public != "" {
		s.printf("The gateway is   %s\n", public)
	}
	if rtspURL != "" {
		s.printf("RTSP is at       %s/ID or /PEER/NAME\n", rtspURL)
	}
	if len(addrs) == 0 {
		return
	}
	if s.flags.Network != "" {
		addrs[0] += " --network " + s.flags.Network
	}
	s.printf("Others join with %s --join %s\n", shellQuote(os.Args[0]), addrs[0])
}

// serve runs a node with its API on the first free address, while meanwhile runs.
func (s *session) serve(ctx context.Context, dir *datadir.Dir, addrs []string, level slog.Level, meanwhile func(n *node.Node, url string) error) (err error) {
	var listener net.Listener
	for _, addr := range addrs {
		if listener, err = api.Listen(addr); err == nil {
			break
		}
	}
	if err != nil {
		return err
	}
	defer listener.Close()

	if s.verbose {
		level = slog.LevelDebug
	}
	s.noteTown(s.flags.At)
	config, err := s.flags.config(ctx)
	if err != nil {
		return err
	}
	defer config.Route.Close()
	config.Log = s.logger(level)
	n, err := node.Start(ctx, dir, config)
	if err != nil {
		return err
	}
	host, _, _ := net.SplitHostPort(s.flags.HTTP)
	server := api.NewServer(n, api.Config{Token: dir.Token(), Names: append(s.flags.HTTPName, host), Tiles: s.flags.Tiles})
	served := make(chan error, 1)
	go func() { served <- server.Serve(listener) }()
	return errors.Join(meanwhile(n, api.URL(listener)), n.Close(), server.Close(), <-served)
}
