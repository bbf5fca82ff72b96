package api

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/vantage-p2p/vantage/internal/reply"
	"github.com/vantage-p2p/vantage/internal/reservations"
)

// reservationHeader gives the id of the reservation or request that is followed.
const reservationHeader = "Vantage-Id"

func (s *Server) reserve(w http.ResponseWriter, r *http.Request) error {
	var reservation reservations.Order
	if err := readBody(w, r, &reservation); err != nil {
		return err
	}
	subscription, err := s.node.Reservations.Reserve(reservation)
	if err == nil {
		sendFinds(w, r, subscription)
	}
	return err
}

func (s *Server) answers(w http.ResponseWriter, r *http.Request) error {
	subscription, err := s.node.Reservations.Answers(r.PathValue("id"))
	if err == nil {
		sendFinds(w, r, subscription)
	}
	return err
}

func sendFinds(w http.ResponseWriter, r *http.Request, subscription *reservations.Subscription) {
	defer subscription.Close()
	w.Header().Set(reservationHeader, subscription.ID())
	lines := json.NewEncoder(reply.Flow(w, http.StatusOK, jsonLines))
	for {
		listing, err := subscription.Next(r.Context())
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil || lines.Encode(listing) != nil {
			breakOff()
		}
	}
}

func (s *Server) ask(w http.ResponseWriter, r *http.Request) error {
	var shot reservations.Shot
	if err := readBody(w, r, &shot); err != nil {
		return err
	}
	reservation, err := s.node.Reservations.Ask(shot)
	if err != nil {
		return err
	}
	return answer(w, http.StatusCreated, reservation)
}

func (s *Server) listRequests(w http.ResponseWriter, r *http.Request) error {
	requests, err := s.node.Reservations.Requests(r.Context(), r.URL.Query().Get("near"))
	if err != nil {
		return err
	}
	return answer(w, http.StatusOK, requests)
}

func (s *Server) cancel(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Reservations.Cancel(r.PathValue("id")))
}
