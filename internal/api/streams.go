package api

import (
	"net/http"
	"path"
	"strings"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/viewing"
)

// streamHeader gives the id of the stream that a link led to.
const streamHeader = "Vantage-Stream"

type priorityBody struct {
	Priority int `json:"priority"`
}

func (s *Server) describeStream(w http.ResponseWriter, r *http.Request) error {
	info, err := s.node.Lookup.Describe(r.Context(), r.PathValue("stream"))
	if err != nil {
		return err
	}
	return answer(w, http.StatusOK, info)
}

func (s *Server) setPriority(w http.ResponseWriter, r *http.Request) error {
	var body priorityBody
	if err := readBody(w, r, &body); err != nil {
		return err
	}
	return done(w, s.node.Viewing.SetPriority(r.Context(), r.PathValue("stream"), body.Priority))
}

func watchRequest(r *http.Request, stream string) viewing.Request {
	q := r.URL.Query()
	return viewing.Request{
		Stream: stream, Quality: q.Get("quality"), Priority: q.Get("priority"),
		Delay: q.Get("delay"), Parity: q.Get("parity"), From: q.Get("from"),
	}
}

// splitStreamPath parts STREAM.EXT or STREAM/FILE, where STREAM is an id, or a
// link with a slash of its own. Ids are shorter than any peer id.
func splitStreamPath(p string) (stream, rest string) {
	const idLength = 32
	parts := strings.Split(p, "/")
	own := 1
	if len(parts[0]) > idLength {
		own = 2
	}
	if len(parts) > own {
		return strings.Join(parts[:own], "/"), "/" + strings.Join(parts[own:], "/")
	}
	return strings.TrimSuffix(p, path.Ext(p)), path.Ext(p)
}

func (s *Server) stream(w http.ResponseWriter, r *http.Request) error {
	stream, rest := splitStreamPath(r.PathValue("path"))
	if strings.HasPrefix(rest, "/") {
		return s.node.Viewing.ServeHLS(w, r, watchRequest(r, stream))
	}
	container, ok := viewing.ContainerFor(rest)
	if !ok {
		return errkind.NotFound.Errorf("there is no such output; ask for /stream/ID.ts, /stream/ID.mp4, /stream/ID.mjpeg or /stream/ID/index.m3u8")
	}
	v, err := s.node.Viewing.Watch(r.Context(), watchRequest(r, stream))
	if err != nil {
		return err
	}
	defer v.Close()
	w.Header().Set(streamHeader, v.Info.ID)
	body := beginFlow(w, http.StatusOK, container.ContentType)
	if r.Method != http.MethodHead && v.Play(r.Context(), container.New(body)) != nil {
		breakOff()
	}
	return nil
}

func (s *Server) frames(w http.ResponseWriter, r *http.Request) error {
	request := watchRequest(r, r.PathValue("stream"))
	request.Whole = r.URL.Query().Get("whole") == "true"
	v, err := s.node.Viewing.Watch(r.Context(), request)
	if err != nil {
		return err
	}
	_ = v.Send(r.Context(), beginFlow(w, http.StatusOK, "application/octet-stream")) // fails only if the command has gone
	return nil
}
