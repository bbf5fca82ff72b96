package transcode

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net"
	"strings"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// networkProtocols are those that an address may lead ffmpeg to. Files are not among them.
const networkProtocols = "tcp,tls,udp,rtp,srtp,http,https,httpproxy,ffrtmphttp,crypto,data"

func openCamera(ctx context.Context, address string, rate streams.Bitrate, options ingest.Options) (ingest.Source, error) {
	camera, err := live.NewCamera(address, options)
	if err != nil {
		return nil, err
	}
	overUDP := strings.EqualFold(camera.Fragment, "udp")
	camera.Fragment = ""
	probe := probeHTTP(ctx, camera)
	script := cameraScript(camera, overUDP, probe.mjpeg)
	args := append(strings.Fields(quickStart+"-f concat -safe 0"), "-protocol_whitelist", "pipe,"+camera.Scheme+","+networkProtocols, "-i", "pipe:0")
	source, err := live.Pull(ctx, camera, options, func(ctx context.Context, out *media.Normalizer) error {
		if err := checkCertificate(ctx, camera); err != nil {
			return live.Plain(err)
		}
		if err := convert(strings.NewReader(script), args, rate)(ctx, out); err != nil || probe.finite {
			return err
		}
		return live.Plain(io.EOF)
	})
	if err != nil {
		return nil, err
	}
	return media.Pace(source, media.LiveLead), nil
}

// checkCertificate looks at a camera's certificate just before ffmpeg connects,
// since ffmpeg accepts any and cannot be told a fingerprint.
func checkCertificate(ctx context.Context, camera live.Camera) error {
	usualPort, secure := map[string]string{"rtsps": "322", "https": "443"}[camera.Scheme]
	if camera.Trusted == "" || !secure {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, live.Silence)
	defer cancel()
	conn, err := camera.Trusted.Dial(ctx, "tcp", net.JoinHostPort(camera.Hostname(), cmp.Or(camera.Port(), usualPort)))
	if err == nil {
		_ = conn.Close()
	}
	return err
}

// cameraScript names the camera in the language of ffmpeg's concat demuxer. That
// is read from a pipe, whereas arguments show a password to all users of the machine.
func cameraScript(camera live.Camera, overUDP, mjpeg bool) string {
	script := fmt.Sprintf("file '%s'\noption analyzeduration %s\n", strings.ReplaceAll(camera.String(), "'", `'\''`), analysis)
	switch silence := live.Silence.Microseconds(); {
	case camera.Scheme != "rtsp" && camera.Scheme != "rtsps":
		script += fmt.Sprintf("option rw_timeout %d\n", silence)
	case overUDP:
		script += fmt.Sprintf("option timeout %d\noption rtsp_transport udp\n", silence)
	default:
		script += fmt.Sprintf("option timeout %d\noption rtsp_transport tcp\n", silence)
	}
	if mjpeg { // which has no clock, so ffmpeg would take it for 25 frames a second
		script += "option use_wallclock_as_timestamps 1\n"
	}
	return script
}

// resource is what an HTTP address serves.
type resource struct{ mjpeg, finite bool }

// probeHTTP learns what ffmpeg does not tell. Its failures are left for ffmpeg
// to meet and report.
func probeHTTP(ctx context.Context, camera live.Camera) resource {
	ctx, cancel := context.WithTimeout(ctx, live.Silence)
	defer cancel()
	response, err := live.Get(ctx, camera)
	if err != nil {
		return resource{}
	}
	defer func() { _ = response.Body.Close() }()
	kind := strings.ToLower(response.Header.Get("Content-Type"))
	return resource{mjpeg: strings.HasPrefix(kind, "multipart/"), finite: response.ContentLength > 0}
}
