package mesh

import (
	"crypto/ed25519"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	skipPurpose = "vantage/skip/1"
	// maxSkips bounds the runs that are remembered in a layer. They last only
	// until the pieces after them have come.
	maxSkips = 64
	// recentSkips of them cover what a new child is sent from before.
	recentSkips = 2
)

// Skip is the publisher's signed word that a run of pieces will not be sent
// live, so that nobody waits or asks for them. A recording still has them.
type Skip struct {
	Layer    streams.Layer
	From, To streams.Seq

	sealed []byte
}

// Bytes returns the skip as it is sent.
func (k *Skip) Bytes() []byte { return k.sealed }

func (k *Skip) covers(seq streams.Seq) bool { return seq >= k.From && seq < k.To }

func skipText(id streams.ID, body []byte) []byte {
	return slices.Concat([]byte(skipPurpose), id[:], body)
}

func (k Skip) seal(key ed25519.PrivateKey, id streams.ID) *Skip {
	body := binary.AppendUvarint(binary.AppendUvarint([]byte{byte(k.Layer)}, uint64(k.From)), uint64(k.To))
	k.sealed = append(body, ed25519.Sign(key, skipText(id, body))...)
	return &k
}

// OpenSkip verifies and decodes a skip in a stream. The skip keeps sealed.
func OpenSkip(d *streams.Descriptor, sealed []byte) (*Skip, error) {
	end := len(sealed) - ed25519.SignatureSize
	if end < 1 || !ed25519.Verify(d.Publisher, skipText(d.ID, sealed[:end]), sealed[end:]) {
		return nil, fmt.Errorf("skip: %w", streams.ErrForged)
	}
	from, n := binary.Uvarint(sealed[1:end])
	to, m := binary.Uvarint(sealed[1+max(n, 0) : end])
	if n <= 0 || m <= 0 || sealed[0] >= streams.MaxLayers || from >= to {
		return nil, errors.New("malformed skip")
	}
	return &Skip{Layer: streams.Layer(sealed[0]), From: streams.Seq(from), To: streams.Seq(to), sealed: sealed}, nil
}

// receiveSkip stops waiting for a run of pieces, and passes the word on if it is news.
func (s *swarm) receiveSkip(k *Skip) {
	if s.window == nil || !s.window.skip(k) {
		return
	}
	var told []*partner
	for _, c := range s.children {
		if !slices.Contains(told, c.partner) && s.tellSkip(c, k) {
			told = append(told, c.partner)
		}
	}
	s.deliverSkips()
}

// tellSkip reports whether it told a child. One in the home is sent the pieces
// instead, if we have them.
func (s *swarm) tellSkip(c *child, k *Skip) bool {
	tell := k.Layer <= c.top && (s.budget.meters(c.partner.route) || s.window.piece(PieceID{k.Layer, k.From}) == nil)
	if tell {
		s.send(c.partner.link, s.key, k)
	}
	return tell
}

// tellOldSkips brings a new child up to date.
func (s *swarm) tellOldSkips(c *child) {
	for l := 0; s.window != nil && l < streams.MaxLayers; l++ {
		lw := &s.window.layers[l]
		for _, k := range lw.skips[max(0, len(lw.skips)-recentSkips):] {
			s.tellSkip(c, k)
		}
	}
}

// withholds reports whether a piece that we hold was shed, as far as a peer is concerned.
func (s *swarm) withholds(id PieceID, from *link) bool {
	slot := s.window.slot(id)
	return slot != nil && slot.skipped && s.budget.meters(from.route)
}

// deliverSkips moves the readers past the pieces that were shed, once they have all before them.
func (s *swarm) deliverSkips() {
	var from streams.Cursor
	moved := false
	for l := range from {
		lw := &s.window.layers[l]
		from[l], moved = max(lw.first, lw.skippedTo), moved || lw.skipNews
		lw.skipNews = false
	}
	if moved {
		s.deliver(streams.Event{Span: &streams.Span{From: from, Top: s.top}})
	}
}
