// Package httpcam pulls MJPEG or MPEG-TS over HTTP, as webcams and the camera
// apps of phones serve them. FLV and MP4 work too.
package httpcam

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/container"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

var errWebPage = errors.New("that address is a web page; give the one of the video that it shows")

// Open connects to the camera at an http:// or https:// address, and returns
// once it gives frames. The source reconnects by itself, and outlives ctx. A
// video file of a stated length is played once, in real time.
//
// No error or warning repeats the credentials in the address.
func Open(ctx context.Context, address string, options ingest.Options) (ingest.Source, error) {
	camera, err := live.NewCamera(address, options)
	if err != nil {
		return nil, err
	}
	source, err := live.Pull(ctx, camera, options, func(ctx context.Context, out *media.Normalizer) error {
		return live.Plain(fetch(ctx, camera, out))
	})
	if err != nil {
		return nil, err
	}
	return media.Pace(source, media.LiveLead), nil
}

func fetch(ctx context.Context, camera live.Camera, out *media.Normalizer) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	silence := time.AfterFunc(live.Silence, func() { stop(os.ErrDeadlineExceeded) })
	defer silence.Stop()

	response, err := live.Get(ctx, camera)
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	kind := strings.ToLower(response.Header.Get("Content-Type"))
	switch code := response.StatusCode; {
	case code == http.StatusUnauthorized || code == http.StatusForbidden:
		return live.ErrDenied
	case code != http.StatusOK:
		return fmt.Errorf("it answered %d %s; check the path in the address against its manual", code, http.StatusText(code))
	case strings.HasPrefix(kind, "text/html"):
		return errWebPage
	}

	body := bufio.NewReaderSize(watched{response.Body, silence}, 64<<10)
	head, _ := body.Peek(len(jpegStart))
	isFile := response.ContentLength >= 0
	switch {
	case bytes.Equal(head, jpegStart) && isFile:
		return errors.New("that address gives a single picture; give the one of its MJPEG stream")
	case bytes.Equal(head, jpegStart) || strings.HasPrefix(kind, "multipart/") || bytes.HasPrefix(head, []byte("--")):
		return readMJPEG(body, func() { stop(nil) }, out)
	}
	if err := container.ReadPipe(body, out, &media.Metadata{}); err != nil || isFile {
		return err
	}
	return io.EOF
}

// watched runs a timer while it waits for the camera.
type watched struct {
	body    io.Reader
	silence *time.Timer
}

func (w watched) Read(data []byte) (int, error) {
	w.silence.Reset(live.Silence)
	defer w.silence.Stop()
	n, err := w.body.Read(data)
	if errors.Is(err, io.ErrUnexpectedEOF) { // which readers take for a recording cut short
		err = errors.New("the connection was lost")
	}
	return n, err
}
