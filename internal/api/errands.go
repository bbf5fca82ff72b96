package api

import (
	"encoding/json"
	"errors"
	"io"
	"net/http"

	"github.com/vantage-p2p/vantage/internal/app"
)

// errandHeader gives the id of the reservation or request that is followed.
const errandHeader = "Vantage-Id"

func (s *Server) reserve(w http.ResponseWriter, r *http.Request) error {
	var reservation app.Reservation
	if err := readBody(w, r, &reservation); err != nil {
		return err
	}
	following, err := s.node.Reserve(reservation)
	if err == nil {
		sendFinds(w, r, following)
	}
	return err
}

func (s *Server) answers(w http.ResponseWriter, r *http.Request) error {
	following, err := s.node.Answers(r.PathValue("id"))
	if err == nil {
		sendFinds(w, r, following)
	}
	return err
}

func sendFinds(w http.ResponseWriter, r *http.Request, following *app.Following) {
	defer following.Close()
	w.Header().Set(errandHeader, following.ID())
	lines := json.NewEncoder(beginFlow(w, http.StatusOK, jsonLines))
	for {
		listing, err := following.Next(r.Context())
		if errors.Is(err, io.EOF) {
			return
		}
		if err != nil || lines.Encode(listing) != nil {
			breakOff()
		}
	}
}

func (s *Server) ask(w http.ResponseWriter, r *http.Request) error {
	var shot app.Shot
	if err := readBody(w, r, &shot); err != nil {
		return err
	}
	errand, err := s.node.Ask(shot)
	if err != nil {
		return err
	}
	return answer(w, http.StatusCreated, errand)
}

func (s *Server) listRequests(w http.ResponseWriter, r *http.Request) error {
	requests, err := s.node.Requests(r.Context(), r.URL.Query().Get("near"))
	if err != nil {
		return err
	}
	return answer(w, http.StatusOK, requests)
}

func (s *Server) cancel(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.Cancel(r.PathValue("id")))
}

func (s *Server) listBlocks(w http.ResponseWriter, _ *http.Request) error {
	return answer(w, http.StatusOK, s.node.Blocked())
}

func (s *Server) setBlock(w http.ResponseWriter, r *http.Request) error {
	return done(w, s.node.SetBlocked(r.PathValue("peer"), r.Method == http.MethodPut))
}
