package lookup

import (
	"net/http"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/streams"
)

// PreviewOutput is the last part of a picture's URL, /stream/ID/preview.
const PreviewOutput = "/preview"

// ServePreview answers with one keyframe of a stream, by its id or link, without
// joining its swarm. Having none is usual, and is answered with 204. So is a
// stream whose publisher shown, unless nil, refuses.
func (s *Service) ServePreview(w http.ResponseWriter, r *http.Request, stream string, shown func(peer.ID) bool) error {
	id, err := s.ResolveText(r.Context(), stream)
	if err != nil {
		return err
	}
	w.Header().Set("Cache-Control", "no-store")
	if p, err := s.Previews.Get(r.Context(), id); err == nil && (shown == nil || shown(PublisherOf(p.Descriptor))) {
		if contentType, data, err := p.File(); err == nil {
			w.Header().Set("Content-Type", contentType)
			w.Header().Set("X-Content-Type-Options", "nosniff") // the bytes are a stranger's
			_, _ = w.Write(data)
			return nil
		}
	}
	w.WriteHeader(http.StatusNoContent)
	return nil
}

// HasPreview says which streams have pictures, to be offered, passed on or shown.
func (s *Service) HasPreview(d *streams.Descriptor) bool {
	return d.Encrypted == "" && !s.Blocks.Has(PublisherOf(d))
}
