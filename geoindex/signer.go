package geoindex

import (
	"crypto/ed25519"
	"fmt"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/geoindex/internal/record"
	"github.com/vantage-p2p/vantage/streams"
)

// streamSigner holds what a publisher knows of one stream, and signs its
// records. It does no I/O.
type streamSigner struct {
	key        ed25519.PrivateKey
	descriptor *streams.Descriptor
	answers    RequestID
	// created and track are by this machine's clock, like the descriptor's start.
	created record.Millis
	track   track

	revision record.Millis
	legs     []*record.Record
}

func (ix *Index) newStreamSigner(d *streams.Descriptor, answers RequestID) (*streamSigner, error) {
	if !d.Publisher.Equal(ix.key.Public()) {
		return nil, fmt.Errorf("stream %s was published by another node, which alone can list or withdraw it", d.ID)
	}
	a := &streamSigner{key: ix.key, descriptor: d, answers: answers, created: record.At(ix.clock.wall())}
	if d.Place != nil {
		a.track = track{{Time: min(a.created, record.At(d.Start)), Place: *d.Place}}
	}
	return a, nil
}

// clockReading is the index's corrected time, and that time's offset from this
// machine's clock.
type clockReading struct {
	now    record.Millis
	offset time.Duration
}

func (ix *Index) clockReading() clockReading { return clockReading{ix.now(), ix.clock.offset()} }

func (a *streamSigner) draft(kind record.Kind, m clockReading) record.Record {
	d := a.descriptor
	a.revision = max(a.revision+1, m.now)
	return record.Record{
		Kind: kind, Nonce: d.Nonce, Revision: a.revision, Text: d.Title, Name: d.Name,
		Created: a.created.Add(m.offset), Start: record.At(d.Start).Add(m.offset), Answers: streams.Nonce(a.answers),
	}
}

func (a *streamSigner) signLive(m clockReading, gone bool) (*record.Record, error) {
	r := a.draft(record.Live, m)
	r.Gone, r.Expires = gone, m.now.Add(record.Lifetime)
	if a.descriptor.Recorded {
		r.State = record.Rolling
	}
	if n := len(a.track); n > 0 {
		r.Track = []record.Fix{{Time: a.track[n-1].Time.Add(m.offset), Place: a.track[n-1].Place}}
		r.Track[0].Time = a.retainedFrom(r.Track[0].Time, m.now)
	}
	return record.Seal(a.key, r)
}

// signLegs brings a.legs up to date for a recording of this length. While it
// rolls, the last leg reaches to the next renewal, so that what is filmed just
// before a camera dies is found too.
func (a *streamSigner) signLegs(m clockReading, state record.State, length time.Duration) error {
	r := a.draft(record.Leg, m)
	end := r.Start.Add(max(length, 0))
	horizon := end
	if state == record.Rolling {
		horizon = end.Add(renewEvery)
	}
	from := a.retainedFrom(r.Start, end)
	legs := a.track.legs(m.offset, from, horizon)
	if from > r.Start {
		a.track = a.track.since(from.Add(-m.offset))
		for len(legs) < len(a.legs) { // a leg cannot be deleted, only replaced
			legs = append(legs, legs[len(legs)-1])
		}
	}
	var signed []*record.Record
	for i, l := range legs {
		r.Part, r.State, r.Track, r.Until, r.End = uint32(i), state, l.fixes, l.until, end
		if state == record.Rolling && l.until < end && i < len(a.legs) && sameLeg(a.legs[i], &r) {
			signed = append(signed, a.legs[i])
			continue
		}
		sealed, err := record.Seal(a.key, r)
		if err != nil {
			return err
		}
		signed = append(signed, sealed)
	}
	a.legs = signed
	return nil
}

func sameLeg(a, b *record.Record) bool {
	return a.Start == b.Start && a.Until == b.Until && a.Until <= a.End &&
		slices.EqualFunc(a.Track, b.Track, func(x, y record.Fix) bool { return x.Time == y.Time })
}
