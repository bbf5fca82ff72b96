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

func (s *Server) reserve(w http.ResponseWriter, r *http.Request, order reservations.Order) error {
	subscription, err := s.node.Reservations.Reserve(order)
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
			panic(http.ErrAbortHandler) // dropping the connection is how HTTP says that a body is not whole
		}
	}
}

func (s *Server) ask(w http.ResponseWriter, _ *http.Request, shot reservations.Shot) error {
	reservation, err := s.node.Reservations.Ask(shot)
	return answer(w, http.StatusCreated, reservation, err)
}

func (s *Server) listRequests(w http.ResponseWriter, r *http.Request) error {
	requests, err := s.node.Reservations.Requests(r.Context(), r.URL.Query().Get("near"))
	return answer(w, http.StatusOK, requests, err)
}

func (s *Server) cancel(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Reservations.Cancel(r.PathValue("id")))
}
