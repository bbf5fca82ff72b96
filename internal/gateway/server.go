package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/wsbody"
)

// ServerConfig says where a [Server] listens, and how it gets its certificate.
// With none of Name, CertFile and SelfSigned, it speaks plain HTTP.
type ServerConfig struct {
	// Addr is HOST:PORT.
	Addr string
	// Name is a domain or a public IP address. Unless CertFile is set, a
	// certificate for it is got and renewed by ACME.
	Name string
	// ACME is the URL of the authority's directory, if not Let's Encrypt's.
	ACME string
	// CertFile and KeyFile hold a certificate in PEM. They are read again when they change.
	CertFile, KeyFile string
	// SelfSigned makes a certificate for the machine's addresses.
	SelfSigned bool
	// Dir is where certificates are kept.
	Dir string

	// URL is where the public finds the server, if that is behind a proxy or a forwarded port.
	URL string
	// Spend, unless nil, waits until some of so many bytes may be sent, and says how many.
	Spend func(bytes int) (int, error)
	// Log may be nil.
	Log *slog.Logger

	// authority is how tests reach an ACME server of their own.
	authority authority
}

// Handler answers a request. It has written nothing if it returns an error,
// which should come from [Errorf].
type Handler func(http.ResponseWriter, *http.Request) error

// Plain adapts a handler that writes its own errors.
func Plain(h http.Handler) Handler {
	return func(w http.ResponseWriter, r *http.Request) error {
		h.ServeHTTP(w, r)
		return nil
	}
}

// Server is a web server for the public, with no routes of its own.
type Server struct {
	config ServerConfig
	log    *slog.Logger
	addr   *net.TCPAddr
	// origin is nil if the server goes by whatever address it is reached at.
	origin *url.URL
	// certificate is nil for plain HTTP.
	certificate *certificate

	mux                   *http.ServeMux
	http                  *http.Server
	connections, requests quota
	meter                 meter
	sent                  atomic.Int64

	// ctx ends with Close, which then waits for tasks.
	ctx   context.Context
	stop  context.CancelFunc
	tasks sync.WaitGroup
}

// Listen opens a server, which serves until Close.
func Listen(config ServerConfig) (_ *Server, err error) {
	s := &Server{
		config: config, log: cmp.Or(config.Log, slog.New(slog.DiscardHandler)), mux: http.NewServeMux(),
		connections: quota{each: maxConnectionsPerAddress, all: maxConnections},
		requests:    quota{each: maxRequestsPerAddress, all: maxRequests},
		meter:       meter{spend: config.Spend, turn: make(chan struct{}, 1)},
	}
	l, err := net.Listen("tcp", config.Addr)
	if err != nil {
		return nil, listenError(config.Addr, err)
	}
	s.addr = l.Addr().(*net.TCPAddr)
	s.ctx, s.stop = context.WithCancel(context.Background())
	s.http = &http.Server{
		Handler:           http.HandlerFunc(s.serve),
		BaseContext:       func(net.Listener) context.Context { return s.ctx },
		ConnContext:       withConn,
		ReadHeaderTimeout: headerTime, IdleTimeout: idleTime, MaxHeaderBytes: maxHeaderBytes,
		// A public port is scanned all day, and each scan is a failed handshake.
		ErrorLog: slog.NewLogLogger(s.log.Handler(), slog.LevelDebug),
	}
	s.Handle("/", func(http.ResponseWriter, *http.Request) error { return errNoRoute })
	if s.certificate, err = s.openCertificate(); err == nil {
		s.origin, err = s.fixedOrigin()
	}
	if err != nil {
		return nil, errors.Join(err, l.Close(), s.Close())
	}
	s.accept(l)
	if s.certificate != nil && s.addr.Port == 443 {
		// People type a name without https://. The server can do without the port.
		if plain, err := net.ListenTCP("tcp", &net.TCPAddr{IP: s.addr.IP, Port: 80}); err == nil {
			s.accept(plain)
		}
	}
	if s.certificate != nil && s.certificate.maintain != nil {
		s.tasks.Go(s.certificate.maintain)
	}
	return s, nil
}

func listenError(addr string, err error) error {
	if errors.Is(err, os.ErrPermission) {
		return fmt.Errorf("the gateway may not listen on %s; ports below 1024 need root, or: sudo setcap cap_net_bind_service=+ep PROGRAM", addr)
	}
	return fmt.Errorf("the gateway cannot listen on %s (%w); choose another address with --gateway, where port 0 picks a free one", addr, errkind.Cause(err))
}

// Handle adds a route, with a pattern of [http.ServeMux]. It may be called at any time.
func (s *Server) Handle(pattern string, h Handler) {
	s.mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
		if err := h(w, r); err != nil {
			s.refuse(w, r, err)
		}
	})
}

type clientKey struct{}

// Client returns the address that a request came from, also through a proxy.
func Client(r *http.Request) netip.Addr {
	client, _ := r.Context().Value(clientKey{}).(netip.Addr)
	return client
}

func (s *Server) serve(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	if s.certificate != nil && r.TLS == nil {
		if c := s.certificate; c.challenge == nil || !c.challenge(w, r) {
			http.Redirect(w, r, s.Origin(r)+r.URL.RequestURI(), http.StatusTemporaryRedirect)
		}
		return
	}
	client := s.clientOf(r)
	if err := s.requests.take(client); err != nil {
		s.refuse(w, r, err)
		return
	}
	defer s.requests.give(client)
	wsbody.Wrap(s.mux).ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), clientKey{}, client)))
}

// clientOf believes only the last entry of X-Forwarded-For, which the proxy
// wrote. The others came from the client.
func (s *Server) clientOf(r *http.Request) netip.Addr {
	remote := addressIn(r.RemoteAddr)
	hops := strings.Join(r.Header.Values("X-Forwarded-For"), ",")
	if client := addressIn(hops[strings.LastIndexByte(hops, ',')+1:]); client.IsValid() && s.isProxy(remote) {
		return client
	}
	return remote
}

// isProxy trusts this machine and, if the server was told that it stands behind
// something, the private network.
func (s *Server) isProxy(a netip.Addr) bool {
	return a.IsLoopback() || a.IsPrivate() && s.config.URL != ""
}

// addressIn reads an IP address, with or without a port. It is invalid if there is none.
func addressIn(text string) netip.Addr {
	text = strings.TrimSpace(text)
	a, err := netip.ParseAddr(text)
	if err != nil {
		withPort, _ := netip.ParseAddrPort(text)
		a = withPort.Addr()
	}
	return a.Unmap().WithZone("")
}

func (s *Server) tlsConfig() *tls.Config {
	if s.certificate == nil {
		return nil
	}
	return &tls.Config{GetCertificate: s.certificate.get, NextProtos: append([]string{"h2", "http/1.1"}, s.certificate.protocols...)}
}

// Addr is the address that the server listens on.
func (s *Server) Addr() *net.TCPAddr { return s.addr }

// SentBytes counts all that has been sent, headers and TLS included.
func (s *Server) SentBytes() int64 { return s.sent.Load() }

// Close ends every request, and gives answers that are under way a moment to finish.
func (s *Server) Close() (err error) {
	s.stop()
	ctx, cancel := context.WithTimeout(context.Background(), lastAnswersTime)
	defer cancel()
	if s.http.Shutdown(ctx) != nil {
		err = s.http.Close()
	}
	s.tasks.Wait()
	return err
}
