package mesh

import (
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

const (
	// leastTrain is two packets, the least whose spacing says anything.
	leastTrain = 2 * packetPayload
	// trainPieces makes a train of up to 16 kB.
	trainPieces = 4
)

// Arrivals is what came over a link in some time.
type Arrivals struct {
	// Bytes counts pieces.
	Bytes int
	// TrainBytes came in packet trains, which took TrainTime to pass.
	TrainBytes int
	TrainTime  time.Duration
}

// trains finds the packet trains in what comes over one link, from any peers.
// A train starts when its first message would have arrived had it no length
// and met no queue, and lasts while each next one would have by then too. So
// the rate at which senders pace their messages does not enter into it.
type trains struct {
	Arrivals
	start, end Time
	bytes      int
}

func (t *trains) add(now Time, waited time.Duration, size int) {
	if due := now - waited; due > t.end {
		t.count()
		t.start, t.bytes = due, 0
	}
	t.end, t.bytes = now, t.bytes+size
}

// count books the train so far, if it is long enough.
func (t *trains) count() {
	if t.bytes >= leastTrain {
		// Stamps are whole milliseconds, so none is taken to be quicker.
		t.TrainBytes, t.TrainTime = t.TrainBytes+t.bytes, t.TrainTime+max(t.end-t.start, time.Millisecond)
		t.start, t.bytes = t.end, 0
	}
}

func (t *trains) take() (a Arrivals) {
	t.count()
	a, t.Arrivals = t.Arrivals, Arrivals{}
	return a
}

// Sound asks a parent for a packet train, for a viewer whose own layers make
// none: the newest pieces of a layer above, which are measured and dropped.
func (n *Node) Sound(now Time, id streams.ID) {
	s := n.at(now, id)
	if s == nil || s.root || s.buffer.needsStart() {
		return
	}
	layer := max(min(s.quality.top+1, topLayer), streams.Keyframes)
	for layer < topLayer && s.rates[layer] == 0 {
		layer++
	}
	for r := range s.parents.current {
		if r.to.state.Profile.Offers[r.Feed].Top >= layer {
			var pull Pull
			head := s.buffer.window.layers[layer].head
			for seq := head - min(head, trainPieces); seq < head; seq++ {
				pull.Pieces = append(pull.Pieces, PieceID{layer, seq})
			}
			s.repair.pull(r.to, pull)
			return
		}
	}
}
