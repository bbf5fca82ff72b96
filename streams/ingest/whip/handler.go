// Package whip takes H.264 or H.265, and Opus, from browsers and encoders over
// WHIP (RFC 9725).
//
// It uses no STUN or TURN server. Media goes over UDP to the address at which
// the encoder reached the handler.
package whip

import (
	"io"
	"log/slog"
	"mime"
	"net"
	"net/http"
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
	log     *slog.Logger
	keys    live.Keys
	running sync.WaitGroup
	// sessions maps the secret name of each connection to its *session.
	sessions sync.Map
}

// NewHandler returns a handler without sources. Log may be nil.
func NewHandler(log *slog.Logger) *Handler {
	if log == nil {
		log = slog.New(slog.DiscardHandler)
	}
	return &Handler{log: log}
}

// Close ends the handler's connections and sources.
func (h *Handler) Close() error {
	h.keys.Close()
	h.running.Wait()
	return nil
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
	local := net.IPv4(127, 0, 0, 1)
	if addr, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok {
		local = addr.IP
	}
	s, answer, err := negotiate(r.Context(), string(offer), local)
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
	_, _ = io.WriteString(w, answer)
}
