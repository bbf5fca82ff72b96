package invite

import (
	_ "embed"
	"encoding/json"
	"errors"
	"html/template"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/reply"
	"github.com/vantage-p2p/vantage/internal/web"
	"github.com/vantage-p2p/vantage/streams"
)

// pagePath comes before the key in an invitation's link.
const pagePath = "/film/"

// What an invitation's holder may be told.
var (
	errUnknown   = gateway.Errorf(http.StatusNotFound, "This invitation is not known here. Check that the link is whole, or ask for a new one.")
	errExpired   = gateway.Errorf(http.StatusGone, "This invitation has expired. Ask whoever sent it for a new one.")
	errCancelled = gateway.Errorf(http.StatusGone, "This invitation was cancelled. Ask whoever sent it for a new one.")
	errFull      = gateway.Errorf(http.StatusGone, "This invitation has recorded all that it may. Ask whoever sent it for a new one.")
	errBusy      = gateway.Errorf(http.StatusConflict, "Another phone is filming with this invitation. Wait until it stops, or ask for one of your own.")
	errEnded     = gateway.Errorf(http.StatusGone, "The stream was ended.")
	errNoVideo   = gateway.Errorf(http.StatusGone, "The stream has ended, since no video reached the node.")
	errGone      = gateway.Errorf(http.StatusGone, "The stream has ended, since this phone was out of reach for too long.")
	errTooFast   = gateway.Errorf(http.StatusGone, "The stream has ended, since an invitation may send at most %d Mbit/s.", int(maxRate/streams.Mbps))
	errTooOften  = gateway.Errorf(http.StatusTooManyRequests, "This invitation is being used too often. Try again in a moment.")
	errNoRoom    = gateway.Errorf(http.StatusServiceUnavailable, "This node has as many streams as it can carry. Try again later.")
	errNoPage    = gateway.Errorf(http.StatusNotImplemented, "This node was built without its camera page. Its owner needs a release, or a build with npm.")
)

//go:embed camera.html
var pageSource string

var page = template.Must(template.New("").Parse(pageSource))

func (s *Service) mount(server *gateway.Server) {
	for pattern, serve := range map[string]func(http.ResponseWriter, *http.Request, *record) error{
		"GET " + pagePath + "{key}":                    s.showPage,
		"GET " + pagePath + "{key}/{$}":                s.showPage,
		"POST " + pagePath + "{key}/requests":          s.findRequests,
		"POST " + pagePath + "{key}/streams":           s.startStream,
		"PUT " + pagePath + "{key}/streams/{id}":       s.updateStream,
		"DELETE " + pagePath + "{key}/streams/{id}":    s.endStream,
		"POST " + pagePath + "{key}/streams/{id}/whip": s.takeOffer,
	} {
		server.Handle(pattern, func(w http.ResponseWriter, r *http.Request) error {
			// The address holds the key, so nothing may keep it or pass it on.
			w.Header().Set("Cache-Control", "no-store")
			w.Header().Set("Referrer-Policy", "no-referrer")
			w.Header().Set("X-Robots-Tag", "noindex")
			invitation, err := s.find(r.PathValue("key"))
			if err == nil {
				err = serve(w, r, invitation)
			}
			switch {
			case errors.Is(err, errkind.Invalid):
				return gateway.Errorf(http.StatusBadRequest, "%v", err)
			case errors.Is(err, errkind.Limit):
				return errNoRoom
			}
			return err
		})
	}
}

func (s *Service) showPage(w http.ResponseWriter, _ *http.Request, invitation *record) error {
	if !web.HasAsset("camera.js") {
		return errNoPage
	}
	s.mu.Lock()
	data := map[string]any{"Until": invitation.Until.Format(time.RFC3339), "Record": invitation.Record}
	s.mu.Unlock()
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'")
	_ = page.Execute(w, data) // fails only if the browser has gone
	return nil
}

// read takes a request's JSON, if the invitation's pace allows another.
func read(w http.ResponseWriter, r *http.Request, pace *rate.Limiter, v any) error {
	if !pace.Allow() {
		return errTooOften
	}
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	body.DisallowUnknownFields()
	if err := body.Decode(v); err != nil {
		return errkind.Invalid.Errorf("the request is not what the camera page sends: %w", err)
	}
	return nil
}

func (s *Service) findRequests(w http.ResponseWriter, r *http.Request, invitation *record) error {
	var near struct{ At point }
	if err := read(w, r, invitation.paces.searches, &near); err != nil {
		return err
	}
	requests, err := s.Reservations.Requests(r.Context(), near.At.String())
	if err != nil {
		return err
	}
	return reply.JSON(w, http.StatusOK, requests)
}

func (s *Service) startStream(w http.ResponseWriter, r *http.Request, invitation *record) error {
	var wanted shot
	if err := read(w, r, invitation.paces.starts, &wanted); err != nil {
		return err
	}
	st, err := s.start(r.Context(), invitation, wanted)
	if err != nil {
		return err
	}
	id := st.publication.ID
	link, _ := s.Links.ShareNearby(r.Context(), id) // with none, the page shows the id
	return reply.JSON(w, http.StatusCreated, struct {
		ID  string `json:"id"`
		URL string `json:"url,omitempty"`
	}{id, link.URL})
}

func (s *Service) updateStream(w http.ResponseWriter, r *http.Request, invitation *record) error {
	var now struct{ At *point }
	if err := read(w, r, invitation.paces.updates, &now); err != nil {
		return err
	}
	st, err := s.streamOf(invitation, r.PathValue("id"))
	if err == nil && now.At != nil {
		err = st.publication.Move(now.At.Lat, now.At.Lon)
	}
	if err != nil {
		return err
	}
	return reply.JSON(w, http.StatusOK, map[string]int{"viewers": s.Viewers(st.publication.Target().ID)})
}

// endStream also succeeds for a stream that is already over.
func (s *Service) endStream(w http.ResponseWriter, r *http.Request, invitation *record) error {
	if st, err := s.streamOf(invitation, r.PathValue("id")); err == nil {
		st.end(errEnded)
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// takeOffer connects the phone, in place of any connection that it had.
func (s *Service) takeOffer(w http.ResponseWriter, r *http.Request, invitation *record) error {
	st, err := s.streamOf(invitation, r.PathValue("id"))
	if err != nil {
		return err
	}
	if !invitation.paces.offers.Allow() {
		return errTooOften
	}
	offer := r.Clone(r.Context())
	offer.URL.Path = capture.WHIPPath + st.whipKey
	s.whip().ServeHTTP(withoutLocation{w}, offer)
	return nil
}

// withoutLocation keeps back the address of a WHIP session, which holds the source's key.
type withoutLocation struct{ http.ResponseWriter }

func (w withoutLocation) WriteHeader(status int) {
	w.Header().Del("Location")
	w.ResponseWriter.WriteHeader(status)
}
