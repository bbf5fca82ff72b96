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

// Skip is the publisher's signed notice that a run of pieces will not be sent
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

// receiveSkip stops waiting for a run of pieces, and passes the notice on if it is new.
func (b *buffer) receiveSkip(k *Skip) {
	if b.window == nil || !b.window.skip(k) {
		return
	}
	b.shedder.until = b.now + shortfallLife
	var told []*partner
	for _, c := range b.children.list {
		if !slices.Contains(told, c.partner) && b.children.sendSkip(c, k) {
			told = append(told, c.partner)
		}
	}
	b.deliverSkips()
}

// sendSkip reports whether it told a child. One on the LAN is sent the pieces
// instead, if we have them.
func (cs *childSet) sendSkip(c *child, k *Skip) bool {
	tell := k.Layer <= c.top && (cs.budget.meters(c.partner.route) || cs.buffer.window.piece(PieceID{k.Layer, k.From}) == nil)
	if tell {
		cs.partners.send(c.partner, k)
	}
	return tell
}

// sendOldSkips brings a new child up to date.
func (cs *childSet) sendOldSkips(c *child) {
	for l := 0; cs.buffer.window != nil && l < streams.MaxLayers; l++ {
		lw := &cs.buffer.window.layers[l]
		for _, k := range lw.skips[max(0, len(lw.skips)-recentSkips):] {
			cs.sendSkip(c, k)
		}
	}
}

// withholds reports whether a piece that we hold was shed, as far as a peer is concerned.
func (b *buffer) withholds(id PieceID, from *link) bool {
	slot := b.window.slot(id)
	return slot != nil && slot.skipped && b.budget.meters(from.route)
}

// deliverSkips moves the readers past the pieces that were shed, once they have all before them.
func (b *buffer) deliverSkips() {
	var from streams.Cursor
	moved := false
	for l := range from {
		lw := &b.window.layers[l]
		from[l], moved = max(lw.first, lw.skippedTo), moved || lw.skipPending
		lw.skipPending = false
	}
	if moved {
		b.deliver(streams.Event{Span: &streams.Span{From: from, Top: b.quality.top}})
	}
}
