package geoindex

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
)

// RequestID names a [Request]. The zero value names none.
type RequestID [16]byte

// NewRequestID returns a random id.
func NewRequestID() (id RequestID) {
	_, _ = rand.Read(id[:]) // never fails
	return id
}

// ParseRequestID reads the form that [RequestID.String] writes.
func ParseRequestID(text string) (RequestID, error) {
	raw, err := hex.DecodeString(strings.TrimSpace(text))
	if err != nil || len(raw) != len(RequestID{}) {
		return RequestID{}, fmt.Errorf("%q is not a request's id, which is 32 hexadecimal digits", text)
	}
	return RequestID(raw), nil
}

func (id RequestID) String() string { return hex.EncodeToString(id[:]) }

// IsZero reports whether id names no request.
func (id RequestID) IsZero() bool { return id == RequestID{} }

// MarshalText writes the id as [RequestID.String] does.
func (id RequestID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads the id as [ParseRequestID] does.
func (id *RequestID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseRequestID(string(text))
	return err
}

// Request asks those within Radius metres of Place to film something.
type Request struct {
	ID RequestID
	// Asker is filled in by [Index.Requests].
	Asker  peer.ID
	Text   string
	Place  streams.Place
	Radius float64
	Until  time.Time
}

func (r Request) check(now time.Time) error {
	switch {
	case r.ID.IsZero():
		return errors.New("a request needs an id")
	case strings.TrimSpace(r.Text) == "" || !utf8.ValidString(r.Text):
		return errors.New("a request needs a text, in UTF-8, that says what to film")
	case len(r.Text) > streams.MaxTitle:
		return fmt.Errorf("the request is %d bytes long; the limit is %d", len(r.Text), streams.MaxTitle)
	case !r.Place.Valid():
		return fmt.Errorf("%v, %v is not a place on Earth", r.Place.Lat, r.Place.Lon)
	case !(r.Radius > 0 && r.Radius <= record.MaxRadius):
		return fmt.Errorf("a request's radius must be above 0 and at most %d km", record.MaxRadius/1000)
	case !r.Until.After(now):
		return fmt.Errorf("the request expired at %s", r.Until.Format(time.RFC3339))
	}
	return nil
}

// Ask lists a request, and gives each stream that answers it, once. The channel
// is closed when the request expires or ctx ends. Holders keep the request for
// up to an hour more, so that it outlasts a restart; ending ctx with the cause
// [ErrWithdrawn] takes it back at once.
func (ix *Index) Ask(ctx context.Context, request Request) (<-chan Result, error) {
	if err := request.check(ix.clock.wall()); err != nil {
		return nil, err
	}
	p := ix.newReplicator()
	var signed *record.Record
	post := func(ctx context.Context) (err error) {
		if expires := record.At(request.Until).Add(ix.clock.offset()); signed == nil || signed.Expires != expires {
			signed, err = record.Seal(ix.key, record.Record{
				Kind: record.Request, Nonce: streams.Nonce(request.ID), Revision: ix.now(), Expires: expires,
				Text: request.Text, Radius: request.Radius, Track: []record.Fix{{Place: request.Place}},
			})
		}
		if err == nil {
			p.post(ctx, toAllHolders, signed)
		}
		return err
	}
	if err := post(ctx); err != nil {
		return nil, err
	}
	bound, unbind := tasks.Both(ctx, ix.tasks)
	open, cancel := context.WithTimeout(bound, request.Until.Sub(ix.clock.wall()))
	stop := func() { cancel(); unbind() }
	if ix.tasks.TryGo(func() {
		defer stop()
		for p.wait(open, republishEvery, nil) && post(open) == nil {
			continue
		}
		if signed != nil && errors.Is(context.Cause(ctx), ErrWithdrawn) {
			last := *signed
			last.Revision = max(last.Revision+1, ix.now())
			p.postGone(last)
		}
	}) != nil {
		stop()
	}
	key := record.AnswerKey(streams.Nonce(request.ID))
	return ix.subscribe(open, subscription{
		keys:  []record.Key{key},
		wants: func(r *record.Record) bool { return r.Under(key) },
		area:  Area{shape: circle, centre: request.Place, radius: 4 * earthRadius}, // an answer may be filmed from afar
	}), nil
}

// Requests returns the open requests whose circles hold at, nearest first. With
// an error that wraps [ErrIncomplete], it still returns what it found.
func (ix *Index) Requests(ctx context.Context, at streams.Place) ([]Request, error) {
	around, err := Circle(at, record.MaxRadius)
	if err != nil {
		return nil, err
	}
	found, err := ix.collectKind(ctx, record.Request, always(around))
	var requests []Request
	for _, r := range found {
		if place := r.Track[0].Place; Distance(at, place) <= r.Radius {
			requests = append(requests, Request{RequestID(r.Nonce), signerOf(r), r.Text, place, r.Radius, r.Expires.Time()})
		}
	}
	slices.SortFunc(requests, func(a, b Request) int {
		return cmp.Or(cmp.Compare(Distance(at, a.Place), Distance(at, b.Place)), bytes.Compare(a.ID[:], b.ID[:]))
	})
	return requests, err
}
