package main

import (
	"github.com/vantage-p2p/vantage/internal/node"
	"github.com/vantage-p2p/vantage/internal/rtspout"
)

// serveRTSP does so if --rtsp is given, until stop.
func (s *session) serveRTSP(n *node.Node, token string) (stop func(), err error) {
	if s.flags.RTSP == "" {
		return func() {}, nil
	}
	ports, err := rtspout.Listen(s.flags.RTSP)
	if err != nil {
		return nil, err
	}
	server, err := rtspout.Serve(ports, rtspout.Config{Viewing: n.Viewing, Token: token, Log: n.Log})
	if err != nil {
		return nil, err
	}
	s.rtspURL = ports.URL()
	return server.Close, nil
}
