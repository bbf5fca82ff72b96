// Package rtsp pulls H.264, H.265, AV1 or MJPEG, and their sound, from IP cameras.
package rtsp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/pion/rtcp"
	"github.com/pion/rtp"

	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

// queuedPackets holds a large keyframe while the one before is being signed.
const queuedPackets = 1024

// Open connects to the camera at an rtsp:// or rtsps:// address, and returns
// once it gives frames. The source reconnects by itself, and outlives ctx.
//
// Video comes over TCP, which loses nothing, unless the camera refuses that or
// the address ends in #udp. No error or warning repeats the credentials.
func Open(ctx context.Context, address string, options ingest.Options) (ingest.Source, error) {
	camera, err := live.NewCamera(address, options)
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

// arrival is a packet, or else a report.
type arrival struct {
	track  *track
	packet *rtp.Packet
	report *rtcp.SenderReport
	at     time.Time
}

func play(ctx context.Context, camera live.Camera, protocol gortsplib.Protocol, out *media.Normalizer) error {
	ctx, stop := context.WithCancelCause(ctx)
	x := &exchange{login: live.Login{Camera: camera}, refuse: stop}
	client := &gortsplib.Client{
		Scheme: camera.Scheme, Host: camera.Host, Protocol: &protocol, UserAgent: "Vantage",
		ReadTimeout: live.Silence, WriteTimeout: live.Silence,
		// Left unset, these print to the standard logger. Tracks notice loss themselves.
		OnPacketsLost: func(uint64) {}, OnDecodeError: func(error) {}, OnTransportSwitch: func(error) {},
		DialContext: x.remember(new(net.Dialer).DialContext), DialTLSContext: x.remember(camera.Trusted.Dial),
		ListenPacket: listenWithRoom, OnRequest: x.onRequest, OnResponse: x.onResponse,
	}
	if err := client.Start(); err != nil {
		stop(nil)
		return err
	}
	defer client.Close()
	defer stop(nil)
	go func() { stop(client.Wait()) }()
	context.AfterFunc(ctx, client.Close)

	session, _, err := client.Describe((*base.URL)(camera.URL).CloneWithoutCredentials())
	if cause := context.Cause(ctx); errors.Is(cause, errUseless) {
		return cause
	} else if err != nil {
		return err
	}
	picture, sound, err := x.offer.chooseTracks(session.Medias, out)
	if err != nil {
		return err
	}
	var tracks []*track
	arrivals := make(chan arrival, queuedPackets)
	for _, t := range []*track{picture, sound} {
		if t == nil {
			continue
		}
		switch err := t.setUp(ctx, client, session, arrivals); {
		case err == nil:
			tracks = append(tracks, t)
		case len(tracks) == 0 || status(err) == 0 && !errors.Is(err, errNoAddress):
			return err
		default:
			out.Expect(true, false)
			out.Warn("the camera offers sound and then refuses it, so the sound is left out")
		}
	}
	answer, err := client.Play(nil)
	if err != nil {
		return err
	}
	setOrigins(tracks, answer, session.BaseURL)
	err = receive(ctx, arrivals)
	for _, t := range tracks {
		for _, reader := range t.readers {
			err = cmp.Or(reader.End(), err)
		}
	}
	return err
}

var errNoAddress = errors.New("its description gives a track an address that is not one")

func (t *track) setUp(ctx context.Context, client *gortsplib.Client, session *description.Session, arrivals chan<- arrival) error {
	if u, _ := t.media.URL(session.BaseURL); u == nil { // on which the library would panic
		return errNoAddress
	}
	if _, err := client.Setup(session.BaseURL, t.media, 0, 0); err != nil {
		return err
	}
	pass := func(a arrival) { _ = tasks.Send(ctx, arrivals, a) } // receive sees that ctx has ended
	for _, f := range t.media.Formats {
		client.OnPacketRTP(t.media, f, func(p *rtp.Packet) { pass(arrival{track: t, packet: p, at: time.Now()}) })
	}
	client.OnPacketRTCP(t.media, func(p rtcp.Packet) {
		if report, ok := p.(*rtcp.SenderReport); ok {
			pass(arrival{track: t, report: report})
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
			if a.report != nil {
				for _, reader := range a.track.readers {
					reader.Report(a.report)
				}
			} else if reader := a.track.readers[a.packet.PayloadType]; reader != nil {
				if _, err := reader.Read(a.packet, a.at.Sub(start)); err != nil {
					return err
				}
				silence.Reset(live.Silence)
			}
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
