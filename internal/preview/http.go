package preview

import (
	"net/http"

	"github.com/vantage-p2p/vantage/streams"
)

// File is the last part of a picture's URL, /stream/ID/preview.
const File = "/preview"

// Serve answers with a stream's picture, if show is nil or accepts its descriptor.
// Having none is usual, and is answered with 204.
func (s *Service) Serve(w http.ResponseWriter, r *http.Request, id streams.ID, show func(*streams.Descriptor) bool) {
	w.Header().Set("Cache-Control", "no-store")
	if p, err := s.Get(r.Context(), id); err == nil && (show == nil || show(p.Descriptor)) {
		if contentType, data, err := p.File(); err == nil {
			w.Header().Set("Content-Type", contentType)
			w.Header().Set("X-Content-Type-Options", "nosniff") // the bytes are a stranger's
			_, _ = w.Write(data)                                // a failure means that the browser has gone
			return
		}
	}
	w.WriteHeader(http.StatusNoContent)
}
