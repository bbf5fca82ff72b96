package geoindex

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-msgio/pbio"

	"github.com/vantage-p2p/vantage/geoindex/internal/pb"
	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/geoindex/internal/store"
	"github.com/vantage-p2p/vantage/streams"
)

const (
	refusedBusy  = "too many requests"
	refusedFull  = "no room"
	refusedClock = "the clocks disagree"
)

// sender writes one page of an answer.
type sender func(*pb.Answer) error

func (ix *Index) serve(s network.Stream) {
	from := s.Conn().RemotePeer()
	defer func() {
		if cause := recover(); cause != nil {
			ix.log.Error("an index request could not be handled", "peer", from, "cause", cause)
			_ = s.Reset()
		}
	}()
	ctx, cancel := context.WithCancel(ix.tasks)
	defer cancel()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()

	request := new(pb.Request)
	_ = s.SetReadDeadline(time.Now().Add(pageTimeout))
	if ix.reputation.banned(from) || pbio.NewDelimitedReader(s, maxRequestSize).ReadMsg(request) != nil {
		_ = s.Reset()
		return
	}
	if request.Verb == pb.Request_WATCH {
		// A watcher leaves by closing its side.
		_ = s.SetReadDeadline(time.Time{})
		ix.tasks.Go(func(context.Context) { _, _ = s.Read(make([]byte, 1)); cancel() })
	}
	pages := pbio.NewDelimitedWriter(s)
	err := ix.handle(ctx, from, request, func(a *pb.Answer) error {
		_ = s.SetWriteDeadline(time.Now().Add(pageTimeout))
		return pages.WriteMsg(a)
	})
	if err != nil {
		_ = s.Reset()
		return
	}
	_ = s.Close()
}

// handle answers a request, from a peer or from this node itself.
func (ix *Index) handle(ctx context.Context, from peer.ID, request *pb.Request, write sender) error {
	began, sure := ix.now(), ix.clock.disputed() == 0
	send := func(a *pb.Answer) error {
		// Records are chosen as time passes, and a clock may be corrected meanwhile.
		if a.Clock = ix.clock.wall().UnixMilli(); sure && ix.clock.disputed() == 0 {
			a.Now = int64(min(began, ix.now()))
		}
		return write(a)
	}
	if from != ix.host.ID() && !ix.reputation.spend(from, 1+len(request.Records)) {
		return send(&pb.Answer{Refusal: refusedBusy})
	}
	if request.Verb == pb.Request_CLOCK {
		return send(&pb.Answer{})
	}
	key, ok := record.ParseKey(request.Key)
	if !ok {
		return send(&pb.Answer{Refusal: "unknown key"})
	}
	switch request.Verb {
	case pb.Request_PUT:
		return ix.handlePut(from, key, request.Records, send)
	case pb.Request_GET:
		return ix.handleGet(from, key, request, send)
	case pb.Request_WATCH:
		return ix.handleWatch(ctx, from, key, send)
	}
	return send(&pb.Answer{Refusal: "unknown verb"})
}

func (ix *Index) handlePut(from peer.ID, key record.Key, records [][]byte, send sender) error {
	answer := &pb.Answer{Rank: replicas}
	if rank := slices.Index(ix.dht.Nearby(key.Bytes(), replicas), ix.host.ID()); rank >= 0 {
		answer.Rank = uint32(rank)
	}
	for _, sealed := range records {
		r, err := record.Open(sealed)
		if err == nil && r.SignerOnly() && signerOf(r) != from {
			err = errReplayed
		}
		switch {
		case errors.Is(err, record.ErrUnknownKind):
		case err != nil:
			ix.penalize(from, err)
			return err
		case ix.badExpiry(r):
			answer.Refusal = refusedClock
		case ix.ignores(r):
		case ix.hold(key, r) == store.Refused:
			answer.Refusal = refusedFull
		}
	}
	return send(answer)
}

func (ix *Index) hold(key record.Key, r *record.Record) store.Outcome {
	ix.mu.Lock()
	defer ix.mu.Unlock()
	outcome := ix.store.Put(key, r, time.Now())
	if outcome == store.Stored || outcome == store.Spilled {
		ix.watches.notify(key, r)
	}
	return outcome
}

func (ix *Index) handleGet(from peer.ID, key record.Key, request *pb.Request, send sender) error {
	w, err := windowFromWire(request.Window)
	if err != nil {
		return send(&pb.Answer{Refusal: "impossible window"})
	}
	ix.mu.Lock()
	held := ix.store.Get(key, time.Now())
	ix.mu.Unlock()

	// Spills go first, so that the asker can follow them while it reads on.
	page, size, scope := &pb.Answer{Crowded: held.Crowded}, 0, w.scope()
	for _, child := range held.Spills {
		if scope.Reaches(child) {
			page.Spills = append(page.Spills, child.Bytes())
			size = pageSize
		}
	}
	for _, r := range ix.selectRecords(held.Records, w, request.NearestFirst) {
		if size >= pageSize {
			if from != ix.host.ID() && !ix.reputation.spend(from, pageCost) {
				return send(&pb.Answer{Refusal: refusedBusy})
			}
			page.More, page.Beyond = true, r.distance
			if err := send(page); err != nil {
				return err
			}
			page, size = &pb.Answer{}, 0
		}
		page.Records = append(page.Records, r.Sealed)
		size += len(r.Sealed)
	}
	return send(page)
}

type selectedRecord struct {
	*record.Record
	distance float64
}

// selectRecords returns what an asker of w is sent, nearest first if it gave a centre.
func (ix *Index) selectRecords(held []*record.Record, w window, centre *pb.Point) (selected []selectedRecord) {
	for _, r := range held {
		if w.selects(r) && !ix.ignores(r) {
			selected = append(selected, selectedRecord{Record: r})
		}
	}
	if from := (streams.Place{Lat: centre.GetLat(), Lon: centre.GetLon()}); centre != nil && from.Valid() {
		for i, r := range selected {
			selected[i].distance = w.leastDistance(r.Record, from)
		}
		slices.SortFunc(selected, func(a, b selectedRecord) int { return cmp.Compare(a.distance, b.distance) })
	}
	return selected
}
