package mesh

import (
	"slices"

	"github.com/vantage-p2p/vantage/fec"
	"github.com/vantage-p2p/vantage/streams"
)

// ParityMode says when a viewer takes the parity substream.
type ParityMode uint8

// The modes.
const (
	ParityAuto ParityMode = iota // when the delay leaves no time to replace a parent
	ParityOn
	ParityOff
)

// maxHeldParity bounds the parity that waits for the rest of its group.
const maxHeldParity = 64

// parityState is a viewer's use of parity. A group is four pieces in a row of
// one layer, from a multiple of four, and so one from each substream.
type parityState struct {
	on   bool
	held []heldParity
}

type heldParity struct {
	*Parity
	from *partner
}

func groupOf(id PieceID) PieceID { return PieceID{id.Layer, id.Seq - id.Seq%streams.Substreams} }

// reviewParity turns parity on or off, and keeps it apart from the data.
func (s *swarm) reviewParity() {
	f := &s.feeds[ParityFeed]
	on := s.Parity == ParityOn
	if s.Parity == ParityAuto {
		repair := Time(0)
		for i := range streams.Substreams {
			if r := s.feeds[i].parent; r != nil && !r.to.state.Standing.Root {
				repair = max(repair, r.to.silence()+tickEvery+2*r.to.transit.roundTrip())
			}
		}
		if s.parity.on {
			repair += repair / 4 // so that it does not flap
		}
		on = s.Delay < repair
	}
	if s.parity.on = on; !on || f.parent != nil && s.feedsUs(f.parent.to.peer) {
		s.dropFeed(f)
		f.lost = ""
	}
}

// feedsUs reports whether a peer sends us a substream, or is being asked to.
func (s *swarm) feedsUs(peer PeerID) bool {
	for i := range streams.Substreams {
		if f := &s.feeds[i]; f.parent != nil && f.parent.to.peer == peer || f.trial != nil && f.trial.to.peer == peer {
			return true
		}
	}
	return false
}

func (s *swarm) receiveParity(from *partner, p *Parity) {
	if !s.entitled(from.link) {
		s.strike(from.link)
		return
	}
	if s.adrift() || p.First.Layer > s.top || p.First != groupOf(p.First) || !s.feeds[ParityFeed].sentBy(from) {
		return
	}
	if len(s.parity.held) == maxHeldParity {
		s.parity.held = slices.Delete(s.parity.held, 0, 1)
	}
	s.parity.held = append(s.parity.held, heldParity{p, from})
	s.recoverPiece(p.First)
}

// group returns the pieces of a group that are held.
func (s *swarm) group(first PieceID) (held [][]byte) {
	for i := range streams.Seq(streams.Substreams) {
		if p := s.window.piece(PieceID{first.Layer, first.Seq + i}); p != nil {
			held = append(held, p.Bytes())
		}
	}
	return held
}

// useParity acts on the group of a piece that has just come.
func (s *swarm) useParity(id PieceID) {
	s.makeParity(groupOf(id))
	s.recoverPiece(groupOf(id))
}

// makeParity sends a complete group's parity to the children that asked. It is
// always made from verified pieces, so bad parity is never passed on.
func (s *swarm) makeParity(first PieceID) {
	var parity *Parity
	for _, c := range s.children {
		if c.Feed != ParityFeed || first.Layer > c.top {
			continue
		}
		if parity == nil {
			group := s.group(first)
			if len(group) < streams.Substreams {
				return
			}
			parity = &Parity{First: first, Data: fec.Parity(group)}
		}
		s.enqueue(c.partner.link, parcel{
			swarm: s, child: c, body: parity, layer: first.Layer, size: len(parity.Data),
			due: s.now + leeway, expires: s.now + c.partner.shelfLife(),
		})
	}
}

// recoverPiece rebuilds the one piece that a group lacks. The others are
// verified, so if the result is not, the parity was false.
func (s *swarm) recoverPiece(first PieceID) {
	at := slices.IndexFunc(s.parity.held, func(h heldParity) bool { return h.First == first })
	if at < 0 {
		return
	}
	parity, others := s.parity.held[at], s.group(first)
	if len(others) < streams.Substreams-1 {
		return
	}
	s.parity.held = slices.Delete(s.parity.held, at, at+1)
	if len(others) == streams.Substreams {
		return
	}
	sealed, err := fec.Recover(parity.Data, others)
	var p *streams.Piece
	if err == nil {
		p, err = s.descriptor.OpenPiece(sealed)
	}
	if err != nil || groupOf(idOf(p)) != first {
		s.Expel(s.now, parity.from.peer, Forging)
		return
	}
	if slot := s.vacancy(p); slot != nil && slot.piece == nil {
		s.recovered.Parity++
		s.store(p)
	}
}
