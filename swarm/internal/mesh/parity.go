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
	*swarm
	on   bool
	held []heldParity
}

type heldParity struct {
	*Parity
	from *partner
}

func groupOf(id PieceID) PieceID { return PieceID{id.Layer, id.Seq - id.Seq%streams.Substreams} }

// review turns parity on or off, and keeps it apart from the data.
func (py *parityState) review() {
	f := &py.parents.feeds[ParityFeed]
	on := py.Parity == ParityOn
	if py.Parity == ParityAuto {
		repair := Time(0)
		for r := range py.parents.current {
			if !r.to.state.Profile.Root {
				repair = max(repair, r.to.silenceLimit()+longestTick+2*r.to.transit.roundTrip())
			}
		}
		if py.on {
			repair += repair / 4 // so that it does not flap
		}
		on = py.Delay < repair
	}
	if py.on = on; !on || f.parent != nil && py.parents.feedsUs(f.parent.to.peer) {
		py.parents.dropFeed(f)
		f.lost = ""
	}
}

func (py *parityState) receive(from *partner, p *Parity) {
	if !py.links.entitled(from.link) {
		py.links.strike(from.link)
		return
	}
	if py.buffer.needsStart() || p.First.Layer > py.quality.top || p.First != groupOf(p.First) || !py.parents.feeds[ParityFeed].sentBy(from) {
		return
	}
	if len(py.held) == maxHeldParity {
		py.held = slices.Delete(py.held, 0, 1)
	}
	py.held = append(py.held, heldParity{p, from})
	py.recoverPiece(p.First)
}

// group returns the pieces of a group that are held.
func (py *parityState) group(first PieceID) (held [][]byte) {
	for i := range streams.Seq(streams.Substreams) {
		if p := py.buffer.window.piece(PieceID{first.Layer, first.Seq + i}); p != nil {
			held = append(held, p.Bytes())
		}
	}
	return held
}

// notePiece acts on the group of a piece that has just come.
func (py *parityState) notePiece(id PieceID) {
	py.send(groupOf(id))
	py.recoverPiece(groupOf(id))
}

// send sends a complete group's parity to the children that asked. It is
// always made from verified pieces, so bad parity is never passed on.
func (py *parityState) send(first PieceID) {
	var parity *Parity
	for _, c := range py.children.list {
		if c.Feed != ParityFeed || first.Layer > c.top {
			continue
		}
		if parity == nil {
			group := py.group(first)
			if len(group) < streams.Substreams {
				return
			}
			parity = &Parity{First: first, Data: fec.Parity(group)}
		}
		py.scheduler.enqueue(c.partner.link, outgoing{
			swarm: py.swarm, child: c, body: parity, layer: first.Layer, size: len(parity.Data),
			due: py.now + leeway, expires: py.now + c.partner.timeToLive(),
		})
	}
}

// recoverPiece rebuilds the one piece that a group lacks. The others are
// verified, so if the result is not, the parity was false.
func (py *parityState) recoverPiece(first PieceID) {
	at := slices.IndexFunc(py.held, func(h heldParity) bool { return h.First == first })
	if at < 0 {
		return
	}
	parity, others := py.held[at], py.group(first)
	if len(others) < streams.Substreams-1 {
		return
	}
	py.held = slices.Delete(py.held, at, at+1)
	if len(others) == streams.Substreams {
		return
	}
	sealed, err := fec.Recover(parity.Data, others)
	var p *streams.Piece
	if err == nil {
		p, err = py.descriptor.OpenPiece(sealed)
	}
	if err != nil || groupOf(idOf(p)) != first {
		py.links.expel(parity.from.peer, Forging)
		return
	}
	if slot := py.buffer.slotFor(p); slot != nil && slot.piece == nil {
		py.repair.recovered.Parity++
		py.buffer.store(p)
	}
}
