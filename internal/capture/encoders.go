package capture

import (
	"errors"
	"log/slog"
	"sync"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/rtmp"
	"github.com/vantage-p2p/vantage/streams/ingest/srt"
	"github.com/vantage-p2p/vantage/streams/ingest/whip"
)

// WHIPPath is where [Encoders.WHIP] belongs on an HTTP server.
const WHIPPath = "/whip/"

// Encoders are the servers that encoders send to. Ports are opened when first needed.
type Encoders struct {
	// WHIP finds an encoder's key in the request's path.
	WHIP *whip.Handler

	rtmpAddr, srtAddr string
	log               *slog.Logger

	mu   sync.Mutex
	rtmp *rtmp.Server
	srt  *srt.Server
}

// NewEncoders takes the HOST:PORT of RTMP and of SRT, or "" for its usual one.
func NewEncoders(rtmpAddr, srtAddr string, whip *whip.Handler, log *slog.Logger) *Encoders {
	return &Encoders{WHIP: whip, rtmpAddr: rtmpAddr, srtAddr: srtAddr, log: log}
}

// await returns a source that waits for an encoder, and the URL to give that.
// Port, unless zero, is the one that the URL had before a restart.
func (e *Encoders) await(protocol, origin string, port int, options ingest.Options) (_ ingest.Source, url string, err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch protocol {
	case "rtmp":
		if err := listenOnce(&e.rtmp, rtmp.Listen, withPort(e.rtmpAddr, port), "127.0.0.1:1935", e.log); err != nil {
			return nil, "", err
		}
		source := e.rtmp.NewSource(options)
		return source, source.URL(), nil
	case "srt":
		if err := listenOnce(&e.srt, srt.Listen, withPort(e.srtAddr, port), "127.0.0.1:8890", e.log); err != nil {
			return nil, "", err
		}
		source := e.srt.NewSource(options)
		return source, source.URL(), nil
	}
	source := e.WHIP.NewSource(options)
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

// Close stops the servers.
func (e *Encoders) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	err := e.WHIP.Close()
	if e.rtmp != nil {
		err = errors.Join(err, e.rtmp.Close())
	}
	if e.srt != nil {
		err = errors.Join(err, e.srt.Close())
	}
	return err
}
