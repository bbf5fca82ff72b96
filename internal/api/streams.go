package api

import (
	"net/http"

	"github.com/vantage-p2p/vantage/internal/lookup"
	"github.com/vantage-p2p/vantage/internal/reply"
	"github.com/vantage-p2p/vantage/internal/viewing"
)

type priorityBody struct {
	Priority int `json:"priority"`
}

func (s *Server) describeStream(w http.ResponseWriter, r *http.Request) error {
	info, err := s.node.Lookup.Describe(r.Context(), watchRequest(r, r.PathValue("stream")).Stream)
	return answer(w, http.StatusOK, info, err)
}

func (s *Server) setPriority(w http.ResponseWriter, r *http.Request, body priorityBody) error {
	return done(w, s.node.Viewing.SetPriority(r.Context(), r.PathValue("stream"), body.Priority))
}

func watchRequest(r *http.Request, stream string) viewing.Request {
	q := r.URL.Query()
	request := viewing.RequestIn(stream, q)
	request.Follow = q.Has("follow") && q.Get("follow") != "false"
	return request
}

func (s *Server) stream(w http.ResponseWriter, r *http.Request) error {
	stream, output := viewing.SplitPath(r.PathValue("path"))
	if output == lookup.PreviewOutput {
		return s.node.Lookup.ServePreview(w, r, stream, nil)
	}
	return s.node.Viewing.Serve(w, r, watchRequest(r, stream), output)
}

func (s *Server) frames(w http.ResponseWriter, r *http.Request) error {
	request := watchRequest(r, r.PathValue("stream"))
	request.Whole = r.URL.Query().Get("whole") == "true"
	v, err := s.node.Viewing.Watch(r.Context(), request)
	if err != nil {
		return err
	}
	// The frames mark their own end. Without chunks, each takes one system call and not three.
	w.Header().Set("Transfer-Encoding", "identity")
	_ = v.Send(r.Context(), reply.Flow(w, http.StatusOK, "application/octet-stream")) // fails only if the command has gone
	return nil
}
