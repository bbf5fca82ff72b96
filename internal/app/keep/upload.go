package keep

import (
	"context"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

// shareUpload gives recordings what live streams leave of the node's ceiling.
func (s *Service) shareUpload(ctx context.Context) {
	ticker := time.NewTicker(shareEvery)
	defer ticker.Stop()
	var before map[streams.ID]int64
	for {
		select {
		case <-ticker.C:
		case <-ctx.Done():
			return
		}
		sent, now := 0, map[streams.ID]int64{}
		for _, stream := range s.cfg.Mesh.Status() {
			now[stream.ID] = stream.SentBytes
			sent += int(max(0, stream.SentBytes-before[stream.ID]))
		}
		before = now
		s.server.SetUpload(max(s.cfg.Upload-streams.RateOf(sent, shareEvery), s.cfg.Upload/leastShare, 1))
	}
}
