package geoindex

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio/pbio"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
)

// refusal is a holder's reason for not doing as asked.
type refusal string

func (r refusal) Error() string { return "a holder refused the request" }

// exchange sends a request to a holder, which may be this node, and shows each
// page of the answer to read.
func (ix *Index) exchange(ctx context.Context, holder peer.ID, request *pb.Request, read func(*pb.Answer) error) error {
	take := func(a *pb.Answer) error {
		if a.Refusal != "" {
			return refusal(a.Refusal)
		}
		return read(a)
	}
	if holder == ix.host.ID() {
		return ix.handle(ctx, holder, request, take)
	}
	watching, limit := request.Verb == pb.Request_WATCH, answerTimeout
	if watching {
		limit += watchFor
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	silence := time.AfterFunc(pageTimeout, cancel)
	defer silence.Stop()
	s, err := ix.host.NewStream(ctx, holder, ix.proto)
	if err != nil {
		return err
	}
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()

	err = pbio.NewDelimitedWriter(s).WriteMsg(request)
	if !watching {
		_ = s.CloseWrite() // a failure shows in the read
	}
	pages := pbio.NewDelimitedReader(s, maxAnswerSize)
	for first, more := true, true; err == nil && more; first = false {
		page := new(pb.Answer)
		if err = pages.ReadMsg(page); err != nil {
			break
		}
		silence.Stop()
		if first {
			ix.clock.observe(holder, time.UnixMilli(page.Clock), ix.dht.Serving())
		}
		if err, more = take(page), page.More; !watching {
			silence.Reset(pageTimeout)
		}
	}
	if err != nil {
		_ = s.Reset()
		return err
	}
	_ = s.Close()
	return nil
}

// findHolders looks up the n servers nearest to key that are not banned.
func (ix *Index) findHolders(ctx context.Context, key record.Key, n int) []peer.ID {
	found := ix.dht.Closest(ctx, key.Bytes(), n)
	if slices.ContainsFunc(found, ix.reputation.banned) {
		found = slices.DeleteFunc(ix.dht.Closest(ctx, key.Bytes(), 2*n), ix.reputation.banned)
	}
	return found[:min(n, len(found))]
}

// admit verifies a record in a holder's answer. It returns nil for one that is to
// be ignored. For a forged or replayed one it bans the holder, and returns an error.
func (ix *Index) admit(holder peer.ID, page *pb.Answer, sealed []byte) (*record.Record, error) {
	r, err := record.Open(sealed)
	if err == nil && page.Now != 0 && r.Expired(record.Millis(page.Now).Add(-replayMargin)) {
		// Expiry is judged by the time that the holder stated, so a wrong local
		// clock cannot get an honest holder banned.
		err = errReplayed
	}
	switch {
	case errors.Is(err, record.ErrUnknownKind):
		return nil, nil
	case err != nil:
		ix.penalize(holder, err)
		return nil, err
	case ix.ignores(r):
		return nil, nil
	}
	return r, nil
}
