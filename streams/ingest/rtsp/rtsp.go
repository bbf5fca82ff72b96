// Package rtsp pulls H.264, H.265 or MJPEG, and their sound, from IP cameras.
package rtsp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rtpin"
)

// queuedPackets holds a large keyframe while the one before is being signed.
const queuedPackets = 1024

// Open connects to the camera at an rtsp:// or rtsps:// address, and returns
// once it gives frames. The source reconnects by itself, and outlives ctx.
//
// Video comes over TCP, which loses nothing, unless the camera refuses that or
// the address ends in #udp. No error or warning repeats the credentials.
func Open(ctx context.Context, address string, options ingest.Options) (ingest.Source, error) {
	camera, err := live.ParseCamera(address)
	if err != nil {
		return nil, err
	}
	protocol := gortsplib.ProtocolTCP
	if strings.EqualFold(camera.Fragment, "udp") {
		protocol = gortsplib.ProtocolUDP
	}
	camera.Fragment = ""
	return live.Pull(ctx, camera, options, func(ctx context.Context, out *media.Normalizer) error {
		err := play(ctx, camera, protocol, out)
		if status(err) == base.StatusUnsupportedTransport && protocol == gortsplib.ProtocolTCP {
			err = play(ctx, camera, gortsplib.ProtocolUDP, out)
		}
		return explain(err)
	})
}

func status(err error) base.StatusCode {
	refusal, _ := errors.AsType[liberrors.ErrClientBadStatusCode](err)
	return refusal.Code
}

func explain(err error) error {
	switch code := status(err); code {
	case 0:
		return live.Plain(err)
	case base.StatusUnauthorized, base.StatusForbidden:
		return live.ErrDenied
	default:
		return fmt.Errorf("it answered %d %s; check the path in the address against its manual", code, base.StatusMessages[code])
	}
}

type arrival struct {
	track  *rtpin.Track
	packet *rtp.Packet
	at     time.Time
}

func play(ctx context.Context, camera *url.URL, protocol gortsplib.Protocol, out *media.Normalizer) error {
	ctx, stop := context.WithCancelCause(ctx)
	client := &gortsplib.Client{
		Scheme: camera.Scheme, Host: camera.Host, Protocol: &protocol, UserAgent: "Vantage",
		ReadTimeout: live.Silence, WriteTimeout: live.Silence,
		// Left unset, these print to the standard logger. Tracks notice loss themselves.
		OnPacketsLost: func(uint64) {}, OnDecodeError: func(error) {}, OnTransportSwitch: func(error) {},
		ListenPacket: listenWithRoom, OnResponse: (&screen{refuse: stop}).check,
	}
	if err := client.Start(); err != nil {
		stop(nil)
		return err
	}
	defer client.Close()
	defer stop(nil)
	go func() { stop(client.Wait()) }()
	context.AfterFunc(ctx, client.Close)

	session, _, err := client.Describe((*base.URL)(camera))
	if cause := context.Cause(ctx); errors.Is(cause, errScreened) {
		return cause
	} else if err != nil {
		return err
	}
	tracks, err := chooseTracks(session, out)
	if err != nil {
		return err
	}
	arrivals := make(chan arrival, queuedPackets)
	for _, t := range tracks {
		if err := t.setUp(ctx, client, session, arrivals); err != nil {
			return err
		}
	}
	answer, err := client.Play(nil)
	if err != nil {
		return err
	}
	setOrigins(tracks, answer, session.BaseURL)
	return receive(ctx, arrivals)
}

func (t track) setUp(ctx context.Context, client *gortsplib.Client, session *description.Session, arrivals chan<- arrival) error {
	if _, err := client.Setup(session.BaseURL, t.media, 0, 0); err != nil {
		return err
	}
	client.OnPacketRTP(t.media, t.format, func(p *rtp.Packet) {
		select {
		case arrivals <- arrival{t.Track, p, time.Now()}:
		case <-ctx.Done():
		}
	})
	return nil
}

// receive reads packets until the connection has ended and none is left.
func receive(ctx context.Context, arrivals <-chan arrival) error {
	start := time.Now()
	silence := time.NewTimer(live.Silence) // a camera may send reports and no video
	defer silence.Stop()
	for {
		select {
		case a := <-arrivals:
			if _, err := a.track.Read(a.packet, a.at.Sub(start)); err != nil {
				return err
			}
			silence.Reset(live.Silence)
		case <-silence.C:
			return os.ErrDeadlineExceeded
		case <-ctx.Done():
			if len(arrivals) == 0 {
				return context.Cause(ctx)
			}
		}
	}
}

// listenWithRoom asks for a buffer that holds a keyframe's burst of datagrams.
// The library's own option fails where the system grants less.
func listenWithRoom(network, address string) (net.PacketConn, error) {
	socket, err := new(net.ListenConfig).ListenPacket(context.Background(), network, address)
	if udp, ok := socket.(*net.UDPConn); ok {
		_ = udp.SetReadBuffer(4 << 20)
	}
	return socket, err
}
