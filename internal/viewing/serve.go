package viewing

import (
	"net/http"
	"path"
	"strings"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/pieces"
	"github.com/vantage-p2p/vantage/internal/reply"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// streamHeader gives the id of the stream that a link led to.
const streamHeader = "Vantage-Stream"

// SplitPath parts STREAM.EXT or STREAM/FILE into the stream and the output. STREAM
// is an id, or a link with a slash of its own. Ids are shorter than any peer id.
func SplitPath(p string) (stream, output string) {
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

// IsHLS reports whether an output, as [SplitPath] gives it, is a playlist or a segment.
func IsHLS(output string) bool { return strings.HasPrefix(output, "/") }

// Serve answers a request for one of a stream's outputs. If it returns an error,
// it has written nothing.
func (s *Service) Serve(w http.ResponseWriter, r *http.Request, request Request, output string) error {
	what, err := request.Parse()
	if err != nil {
		return err
	}
	if IsHLS(output) {
		return s.serveHLS(w, r, what)
	}
	if output == PiecesOutput {
		return s.servePieces(w, r, what)
	}
	container, ok := ContainerFor(output)
	if !ok {
		return errkind.NotFound.Errorf("there is no such output; ask for /stream/ID.ts, /stream/ID.mp4, /stream/ID.mjpeg or /stream/ID/index.m3u8")
	}
	v, err := s.Watch(r.Context(), request)
	if err != nil {
		return err
	}
	defer v.Close()
	if err := container.Check(v.Info, what); err != nil {
		return err
	}
	w.Header().Set(streamHeader, v.Info.ID)
	body := reply.Flow(w, http.StatusOK, container.ContentType)
	if r.Method != http.MethodHead && v.Play(r.Context(), container.New(body)) != nil {
		panic(http.ErrAbortHandler) // dropping the connection is how HTTP says that a body is not whole
	}
	return nil
}

// PiecesOutput gives a stream's signed pieces as they are, so it needs no key.
const PiecesOutput = ".pieces"

func (s *Service) servePieces(w http.ResponseWriter, r *http.Request, what Plan) error {
	ctx, cancel := tasks.Both(r.Context(), s.Tasks)
	defer cancel()
	found, err := s.locate(ctx, what)
	if err != nil {
		return err
	}
	feed, err := s.feedOf(ctx, found)
	if err != nil {
		return err
	}
	defer feed.Close()
	if body := reply.Flow(w, http.StatusOK, pieces.ContentType); r.Method != http.MethodHead && pieces.Copy(ctx, body, feed) != nil {
		panic(http.ErrAbortHandler)
	}
	return nil
}
