package app

import (
	"log/slog"
	"sync"

	"github.com/vantage-p2p/vantage/streams/ingest/rtmp"
)

// ingestServers are opened when a publication first needs them.
type ingestServers struct {
	mu         sync.Mutex
	rtmpServer *rtmp.Server
}

func (s *ingestServers) rtmp(addr string, log *slog.Logger) (_ *rtmp.Server, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rtmpServer == nil {
		s.rtmpServer, err = listenForEncoders(rtmp.Listen, addr, "127.0.0.1:1935", log)
	}
	return s.rtmpServer, err
}

// listenForEncoders insists on an address that the user chose. Otherwise any
// port will do, since the encoder is given a URL.
func listenForEncoders[S any](listen func(string, *slog.Logger) (*S, error), chosen, usual string, log *slog.Logger) (server *S, err error) {
	addrs := []string{chosen}
	if chosen == "" {
		addrs = []string{usual, "127.0.0.1:0"}
	}
	for _, addr := range addrs {
		if server, err = listen(addr, log); err == nil {
			break
		}
	}
	return server, err
}

func (s *ingestServers) close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.rtmpServer == nil {
		return nil
	}
	return s.rtmpServer.Close()
}
