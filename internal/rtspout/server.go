// Package rtspout serves any stream over RTSP, for recorders and home automation.
// Each reader is a player of its own, and so starts at a keyframe.
package rtspout

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"net/url"
	"strings"
	"sync"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/headers"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"golang.org/x/net/netutil"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/parse"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/internal/viewing"
)

// maxConnections is two for each player that a node serves. Further clients wait in the kernel's queue.
const maxConnections = 512

// Config is what a server needs.
type Config struct {
	Viewing *viewing.Service
	// Token is the password that readers on other hosts must give.
	Token string
	Log   *slog.Logger
}

// Server answers RTSP until it is closed.
type Server struct {
	Config
	// URL is where this host finds the server.
	URL string

	rtsp    *gortsplib.Server
	readers *tasks.Group

	mu sync.Mutex
	// described holds each connection's reader until a session takes it over.
	described map[*gortsplib.ServerConn]*reader
}

// Serve starts answering at the address that --rtsp names.
func Serve(hostPort string, config Config) (*Server, error) {
	ports, err := listen(hostPort)
	if err != nil {
		return nil, err
	}
	s := &Server{Config: config, URL: parse.LocalURL("rtsp", ports.tcp), readers: tasks.New(), described: map[*gortsplib.ServerConn]*reader{}}
	s.rtsp = &gortsplib.Server{
		Handler:     handler{s},
		RTSPAddress: ports.tcp.Addr().String(), UDPRTPAddress: ports.rtp.LocalAddr().String(), UDPRTCPAddress: ports.rtcp.LocalAddr().String(),
		Listen: func(string, string) (net.Listener, error) {
			return netutil.LimitListener(ports.tcp, maxConnections), nil
		},
		ListenPacket: func(_, address string) (net.PacketConn, error) {
			if address == ports.rtp.LocalAddr().String() {
				return ports.rtp, nil
			}
			return ports.rtcp, nil
		},
	}
	return s, s.rtsp.Start()
}

// Close ends all readers.
func (s *Server) Close() {
	s.readers.Stop()
	s.rtsp.Close()
}

// handler keeps the library's callbacks out of the server's own methods.
type handler struct{ *Server }

func (h handler) OnDescribe(c *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	r, err := h.open(c.Conn, c.Request, c.Path, c.Query)
	if err != nil {
		return h.refuse(c.Path, err)
	}
	h.swap(c.Conn, r).close()
	return &base.Response{StatusCode: base.StatusOK}, r.stream, nil
}

func (h handler) OnSetup(c *gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	r, _ := c.Session.UserData().(*reader)
	if r == nil {
		if r = h.swap(c.Conn, nil); r == nil || r.path != c.Path || r.ctx.Err() != nil {
			// Some clients describe on one connection, and play on another.
			r.close()
			var err error
			if r, err = h.open(c.Conn, c.Request, c.Path, c.Query); err != nil {
				return h.refuse(c.Path, err)
			}
		}
		c.Session.SetUserData(r)
	}
	return &base.Response{StatusCode: base.StatusOK}, r.stream, nil
}

func (handler) OnPlay(c *gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) {
	c.Conn.SetUserData(c.Session)
	return &base.Response{StatusCode: base.StatusOK}, nil
}

// OnResponse starts a reader that was told to play. The library takes packets only once OnPlay has returned.
func (handler) OnResponse(conn *gortsplib.ServerConn, _ *base.Response) {
	if session, ok := conn.UserData().(*gortsplib.ServerSession); ok {
		conn.SetUserData(nil)
		if r, ok := session.UserData().(*reader); ok {
			r.play(session)
		}
	}
}

func (h handler) OnConnClose(c *gortsplib.ServerHandlerOnConnCloseCtx) { h.swap(c.Conn, nil).close() }

func (handler) OnSessionClose(c *gortsplib.ServerHandlerOnSessionCloseCtx) {
	r, _ := c.Session.UserData().(*reader)
	r.close()
}

// These two would otherwise be printed by the library.
func (handler) OnPacketsLost(*gortsplib.ServerHandlerOnPacketsLostCtx) {}
func (handler) OnDecodeError(*gortsplib.ServerHandlerOnDecodeErrorCtx) {}

// swap replaces a connection's reader, and returns the last one. Either may be nil.
func (s *Server) swap(conn *gortsplib.ServerConn, r *reader) *reader {
	s.mu.Lock()
	defer s.mu.Unlock()
	last := s.described[conn]
	if delete(s.described, conn); r != nil {
		s.described[conn] = r
	}
	return last
}

func (s *Server) open(conn *gortsplib.ServerConn, request *base.Request, path, rawQuery string) (*reader, error) {
	query, _ := url.ParseQuery(strings.TrimSuffix(rawQuery, "/")) // what can be read of it will do
	if !s.admits(conn, request, query.Get("token")) {
		return nil, liberrors.ErrServerAuth{}
	}
	return s.newReader(path, viewing.RequestIn(strings.Trim(path, "/"), query))
}

// admits lets this host's programs in, and others that give the token: as any
// user's password, or in the query.
func (s *Server) admits(conn *gortsplib.ServerConn, request *base.Request, token string) bool {
	client, err := netip.ParseAddrPort(conn.NetConn().RemoteAddr().String())
	// Any web page could open a tunnel from this host.
	if err == nil && client.Addr().IsLoopback() && conn.Transport().Tunnel == gortsplib.TunnelNone {
		return true
	}
	user := "vantage"
	var given headers.Authorization
	if given.Unmarshal(request.Header["Authorization"]) == nil && given.Username != "" {
		user = given.Username
	}
	return conn.VerifyCredentials(request, user, s.Token) || subtle.ConstantTimeCompare([]byte(token), []byte(s.Token)) == 1
}

func (s *Server) refuse(path string, err error) (*base.Response, *gortsplib.ServerStream, error) {
	code := base.StatusServiceUnavailable
	switch {
	case errors.Is(err, liberrors.ErrServerAuth{}):
		return &base.Response{StatusCode: base.StatusUnauthorized}, nil, err
	case errors.Is(err, errkind.Denied):
		code = base.StatusForbidden
	case errors.Is(err, errkind.NotFound):
		code = base.StatusNotFound
	case errors.Is(err, errkind.Invalid):
		code = base.StatusBadRequest
	case errors.Is(err, errUnfit):
		code = base.StatusUnsupportedMediaType
	}
	s.Log.Debug("turned away an RTSP reader", "path", path, "why", err)
	// Players show the status line and little else, so the reason goes there.
	reason := strings.Map(func(r rune) rune {
		if r < ' ' || r > '~' {
			return '?'
		}
		return r
	}, fmt.Sprintf("%.200s", err))
	return &base.Response{StatusCode: code, StatusMessage: reason}, nil, nil
}
