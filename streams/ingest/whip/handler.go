// Package whip takes H.264 or H.265, and Opus, from browsers and encoders over
// WHIP (RFC 9725).
//
// It uses no STUN or TURN server. Media comes to one port, over UDP or else TCP.
// An encoder is offered the addresses by which it reached the handler, so one
// behind a proxy or a cloud's NAT is found too.
package whip

import (
	"cmp"
	"fmt"
	"io"
	"log/slog"
	"mime"
	"net"
	"net/http"
	"net/netip"
	"strconv"
	"strings"
	"sync"

	"github.com/vantage-p2p/vantage/streams/ingest"
	"github.com/vantage-p2p/vantage/streams/ingest/internal/live"
)

const (
	prefix = "/whip/"

	// maxOfferSize is ten times what a browser sends.
	maxOfferSize = 100 << 10
)

// Handler serves the paths under /whip/ for any number of sources. A source's
// key, in the path or as a bearer token, is all the authority that it asks for.
type Handler struct {
	log      *slog.Logger
	host     string
	publicIP func() netip.Addr
	port     port

	keys    live.Keys
	running sync.WaitGroup
	// sessions maps the secret name of each connection to its *session.
	sessions sync.Map
}

// DefaultPort takes the media, unless it is in use or [Config.Addr] names another.
const DefaultPort = 8189

// Config says where a handler takes media. The zero value is ready to use.
type Config struct {
	// Addr is HOST:PORT, where port 0 picks a free one. A HOST that the machine
	// has is the only address listened on. Any other is offered to encoders, as
	// the outside of a NAT. With none, each encoder's request decides.
	Addr string
	// PublicIP, if set, tells how the internet sees this machine, as far as is known.
	PublicIP func() netip.Addr
	// Log may be nil.
	Log *slog.Logger
}

// New returns a handler without sources. It opens its port for the first encoder.
func New(config Config) (*Handler, error) {
	h := NewHandler(config.Log)
	h.publicIP = config.PublicIP
	if config.Addr == "" {
		return h, nil
	}
	host, digits, err := net.SplitHostPort(config.Addr)
	number, badNumber := strconv.ParseUint(digits, 10, 16)
	if err != nil || badNumber != nil {
		return nil, fmt.Errorf("%q is not HOST:PORT", config.Addr)
	}
	h.host, h.port.number, h.port.negotiable = host, uint16(number), number == 0
	return h, nil
}

// NewHandler is [New] with nothing but a log, which may be nil.
func NewHandler(log *slog.Logger) *Handler {
	return &Handler{log: cmp.Or(log, slog.New(slog.DiscardHandler)), port: port{number: DefaultPort, negotiable: true, open: sockets{}}}
}

// Close ends the handler's connections and sources.
func (h *Handler) Close() error {
	h.keys.Close()
	h.running.Wait()
	return h.port.close()
}

// Source is an [ingest.Source] that an encoder sends to. It ends when the
// encoder stops, and outlasts a connection that drops or is replaced.
type Source struct {
	ingest.Source
	key string
}

// Key is the secret that follows /whip/ in the encoder's URL.
func (s *Source) Key() string { return s.key }

// NewSource returns a source with a key of its own.
func (h *Handler) NewSource(options ingest.Options) *Source {
	key, inlet := h.keys.Add(options)
	return &Source{Source: inlet, key: key}
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	key, name, _ := strings.Cut(strings.TrimPrefix(r.URL.Path, prefix), "/")
	if key == "" {
		key = strings.TrimPrefix(r.Header.Get("Authorization"), "Bearer ")
	}
	found, _ := h.sessions.Load(name)
	s, _ := found.(*session)
	switch inlet := h.keys.Find(key); {
	case inlet == nil:
		http.Error(w, "the key is wrong, or its stream has ended", http.StatusUnauthorized)
	case name != "" && s == nil:
		http.Error(w, "that connection is over", http.StatusNotFound)
	case name != "" && r.Method == http.MethodDelete:
		s.end(errStopped)
	case name == "" && r.Method == http.MethodPost:
		h.connect(w, r, key, inlet)
	case r.Method == http.MethodOptions || r.Method == http.MethodGet:
		w.Header().Set("Accept-Post", "application/sdp")
		w.WriteHeader(http.StatusNoContent)
	default:
		w.Header().Set("Allow", "GET, OPTIONS, POST, DELETE")
		http.Error(w, "post an offer to start, and delete its location to stop", http.StatusMethodNotAllowed)
	}
}

func (h *Handler) connect(w http.ResponseWriter, r *http.Request, key string, inlet *live.Inlet) {
	if kind, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type")); kind != "application/sdp" {
		http.Error(w, "an offer has the type application/sdp", http.StatusUnsupportedMediaType)
		return
	}
	offer, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxOfferSize))
	if err != nil {
		http.Error(w, "the offer is too large, or cut short", http.StatusRequestEntityTooLarge)
		return
	}
	listen, addrs := h.locate(r, string(offer)).choose()
	sockets, port, err := h.port.on(listen)
	if err != nil {
		h.log.Warn("cannot take a WHIP encoder", "error", err)
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	s, answer, err := negotiate(r.Context(), string(offer), sockets)
	if err != nil {
		h.log.Info("turned away a WHIP offer", "from", r.RemoteAddr, "reason", err)
		http.Error(w, err.Error(), http.StatusUnprocessableEntity)
		return
	}
	name := live.NewSecret()
	h.sessions.Store(name, s)
	h.running.Go(func() {
		defer h.sessions.Delete(name)
		defer s.close()
		inlet.Serve(s.receive)
	})
	w.Header().Set("Content-Type", "application/sdp")
	w.Header().Set("Location", prefix+key+"/"+name)
	w.WriteHeader(http.StatusCreated)
	_, _ = io.WriteString(w, withCandidates(answer, addrs, port))
}
