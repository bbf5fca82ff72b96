package mesh

import "github.com/vantage-p2p/vantage/streams"

// BufferMap says which pieces a member holds, and so which it lacks.
type BufferMap struct {
	// Started is false for a viewer that has no position in the stream yet, and
	// should be sent pieces from the last keyframe on.
	Started bool
	Layers  [streams.MaxLayers]LayerMap
}

// LayerMap describes one layer. The member holds the pieces from First up to
// Next, but for any it gave up on, and wants none before Next.
type LayerMap struct {
	First, Next streams.Seq
	// Beyond has bit i set if piece Next+1+i is held.
	Beyond uint64
}

// needs reports whether the member still has a use for a piece.
func (m *BufferMap) needs(id PieceID) bool {
	l := &m.Layers[id.Layer]
	return id.Seq == l.Next || id.Seq > l.Next && l.Beyond>>(id.Seq-l.Next-1)&1 == 0
}

func (m *BufferMap) holds(id PieceID) bool {
	return id.Seq >= m.Layers[id.Layer].First && !m.needs(id)
}
