package archive

import "github.com/vantage-p2p/vantage/streams"

// assembler collects pieces into whole frames.
type assembler struct {
	unfinished map[frameKey]*unfinishedFrame
	slots      int // the pieces that the unfinished frames have room for
	started    uint64
}

type frameKey struct {
	layer streams.Layer
	first streams.Seq
	count int
}

type unfinishedFrame struct {
	pieces  block
	lacking int
	order   uint64
}

// add returns the frame that p makes whole, or nil.
func (a *assembler) add(p *streams.Piece) block {
	if p.Count == 1 {
		return block{p}
	}
	key := frameKey{p.Layer, p.Seq - streams.Seq(p.Index), p.Count}
	frame := a.unfinished[key]
	if frame == nil {
		frame = a.start(key)
	}
	if frame.pieces[p.Index] != nil {
		return nil
	}
	frame.pieces[p.Index] = p
	if frame.lacking--; frame.lacking > 0 {
		return nil
	}
	a.forget(key)
	return frame.pieces
}

func (a *assembler) start(key frameKey) *unfinishedFrame {
	for a.slots+key.count > maxUnfinished {
		a.forget(a.oldest())
	}
	if a.unfinished == nil {
		a.unfinished = map[frameKey]*unfinishedFrame{}
	}
	frame := &unfinishedFrame{pieces: make(block, key.count), lacking: key.count, order: a.started}
	a.unfinished[key] = frame
	a.slots += key.count
	a.started++
	return frame
}

func (a *assembler) oldest() (oldest frameKey) {
	order := a.started
	for key, frame := range a.unfinished {
		if frame.order < order {
			oldest, order = key, frame.order
		}
	}
	return oldest
}

func (a *assembler) forget(key frameKey) {
	delete(a.unfinished, key)
	a.slots -= key.count
}
