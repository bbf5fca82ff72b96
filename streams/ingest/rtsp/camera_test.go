package rtsp_test

import (
	"cmp"
	"fmt"
	"net"
	"testing"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/rig"
)

const password = "s3cret#1"

// camera plays its frames to each client that knows the password.
type camera struct {
	t       *testing.T
	frames  []streams.Frame
	formats []format.Format // picture, then sound
	udpOnly bool

	address string
	server  *gortsplib.Server
	stream  *gortsplib.ServerStream
	ready   chan struct{}
}

// start listens, on the same address as before if there was one.
func (c *camera) start() {
	c.ready = make(chan struct{})
	defer close(c.ready)
	for attempt := 0; ; attempt++ {
		c.server = &gortsplib.Server{Handler: c, RTSPAddress: cmp.Or(c.address, "127.0.0.1:0"), WriteQueueSize: 4096}
		if c.udpOnly {
			port := c.freeUDPPort() &^ 1
			c.server.UDPRTPAddress, c.server.UDPRTCPAddress = fmt.Sprint("127.0.0.1:", port), fmt.Sprint("127.0.0.1:", port+1)
		}
		if err := c.server.Start(); err == nil {
			break
		} else if attempt == 10 {
			c.t.Fatal(err)
		}
	}
	c.address = c.server.NetListener().Addr().String()
	c.stream = &gortsplib.ServerStream{Server: c.server, Desc: &description.Session{Medias: []*description.Media{
		{Type: description.MediaTypeVideo, Formats: c.formats[:1]}, {Type: description.MediaTypeAudio, Formats: c.formats[1:]},
	}}}
	if err := c.stream.Initialize(); err != nil {
		c.t.Fatal(err)
	}
	c.t.Cleanup(c.stop)
}

func (c *camera) freeUDPPort() int {
	socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		c.t.Fatal(err)
	}
	defer func() { _ = socket.Close() }()
	return socket.LocalAddr().(*net.UDPAddr).Port
}

func (c *camera) stop() { c.server.Close() }

func (c *camera) url(password string) string {
	return "rtsp://admin:" + password + "@" + c.address + "/stream1"
}

func (c *camera) OnDescribe(ctx *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	<-c.ready
	if !ctx.Conn.VerifyCredentials(ctx.Request, "admin", password) {
		return &base.Response{StatusCode: base.StatusUnauthorized}, nil, liberrors.ErrServerAuth{}
	}
	return &base.Response{StatusCode: base.StatusOK}, c.stream, nil
}

func (c *camera) OnSetup(ctx *gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	if c.udpOnly && ctx.Transport.Protocol == gortsplib.ProtocolTCP {
		return &base.Response{StatusCode: base.StatusUnsupportedTransport}, nil, nil
	}
	return &base.Response{StatusCode: base.StatusOK}, c.stream, nil
}

func (c *camera) OnPlay(*gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) {
	return &base.Response{StatusCode: base.StatusOK, Header: base.Header{"Playing": {"yes"}}}, nil
}

func (c *camera) OnResponse(_ *gortsplib.ServerConn, response *base.Response) {
	if response.Header["Playing"] == nil {
		return
	}
	cutters := []rig.Packetizer{{Format: c.formats[0]}, {Format: c.formats[1]}}
	for _, f := range c.frames {
		i := map[streams.TrackKind]int{streams.SoundTrack: 1}[f.Track]
		for _, packet := range cutters[i].Cut(c.t, f) {
			if err := c.stream.WritePacketRTP(c.stream.Desc.Medias[i], packet); err != nil {
				c.t.Error(err)
			}
		}
	}
}
