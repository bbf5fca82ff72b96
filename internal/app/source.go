package app

import (
	"context"
	"io"
	"regexp"
	"strings"
	"sync/atomic"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/file"
)

type sourceKind int

const (
	unknownSource sourceKind = iota
	fileSource
	pipeSource
	rtmpSource
)

var urlScheme = regexp.MustCompile(`^[a-z][a-z0-9+]+://`)

func kindOf(name string) sourceKind {
	switch name = strings.ToLower(name); {
	case name == "-":
		return pipeSource
	case name == "rtmp":
		return rtmpSource
	case urlScheme.MatchString(name):
		return unknownSource
	}
	return fileSource
}

// source is an open source of any kind.
type source struct {
	ingest.Source
	// metadata is what a file says about itself.
	metadata file.Info
	// ingestURL is set if an encoder is to send to the node.
	ingestURL string
	// input takes a pipe's bytes. Whoever swaps it out is the one to feed it.
	input atomic.Pointer[io.PipeWriter]
	pipe  *io.PipeReader
}

func (n *Node) openSource(_ context.Context, p plan, warn func(string)) (*source, error) {
	options := ingest.Options{Warn: warn}
	fileOptions := file.Options{Options: options, RealTime: true, Loop: p.Loop}
	switch p.kind {
	case pipeSource:
		r, w := io.Pipe()
		s := &source{Source: file.Read(r, fileOptions), pipe: r}
		s.input.Store(w)
		return s, nil
	case rtmpSource:
		server, err := n.ingest.rtmp(n.config.RTMP, n.log)
		if err != nil {
			return nil, err
		}
		s := server.NewSource(options)
		return &source{Source: s, ingestURL: s.URL()}, nil
	default:
		s, err := file.Open(p.Source, fileOptions)
		if err != nil {
			return nil, err
		}
		return &source{Source: s, metadata: s.Info()}, nil
	}
}

func (s *source) close() {
	if s.pipe != nil {
		_ = s.pipe.Close() // first, since the source may be waiting on it
	}
	_ = s.Close() // it was only read
}
