package app

import (
	"errors"
	"log/slog"
	"net/http"
	"sync"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/rtmp"
	"github.com/vantage-p2p/vantage/streams/ingest/srt"
	"github.com/vantage-p2p/vantage/streams/ingest/whip"
)

// WHIPPath is where the handler that [Node.WHIP] returns belongs.
const WHIPPath = "/whip/"

// ingestServers take what encoders send. Ports are opened when first needed.
type ingestServers struct {
	config Config
	log    *slog.Logger
	whip   *whip.Handler

	mu   sync.Mutex
	rtmp *rtmp.Server
	srt  *srt.Server
}

func newIngestServers(config Config, log *slog.Logger) *ingestServers {
	return &ingestServers{config: config, log: log, whip: whip.NewHandler(log)}
}

// WHIP returns the handler for WHIP encoders, whose key is in the path.
func (n *Node) WHIP() http.Handler { return n.ingest.whip }

// await returns a source that waits for an encoder, and the URL to give that.
func (s *ingestServers) await(protocol, origin string, options ingest.Options) (_ ingest.Source, url string, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch protocol {
	case "rtmp":
		if err := listenOnce(&s.rtmp, rtmp.Listen, s.config.RTMP, "127.0.0.1:1935", s.log); err != nil {
			return nil, "", err
		}
		source := s.rtmp.NewSource(options)
		return source, source.URL(), nil
	case "srt":
		if err := listenOnce(&s.srt, srt.Listen, s.config.SRT, "127.0.0.1:8890", s.log); err != nil {
			return nil, "", err
		}
		source := s.srt.NewSource(options)
		return source, source.URL(), nil
	}
	source := s.whip.NewSource(options)
	return source, origin + WHIPPath + source.Key(), nil
}

// listenOnce insists on an address that the user chose. Otherwise any port will
// do, since the encoder is given a URL.
func listenOnce[S any](server **S, listen func(string, *slog.Logger) (*S, error), chosen, usual string, log *slog.Logger) (err error) {
	switch {
	case *server != nil:
	case chosen != "":
		*server, err = listen(chosen, log)
	default:
		if *server, err = listen(usual, log); err != nil {
			*server, err = listen("127.0.0.1:0", log)
		}
	}
	return err
}

func (s *ingestServers) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	err := s.whip.Close()
	if s.rtmp != nil {
		err = errors.Join(err, s.rtmp.Close())
	}
	if s.srt != nil {
		err = errors.Join(err, s.srt.Close())
	}
	return err
}
