package hostile

import (
	"context"
	"encoding/binary"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

// blind has no descriptor, so it reads each piece as a Beat.
var blind = wire.Codec{Descriptor: func(mesh.Key) *streams.Descriptor { return nil }}

// pest speaks to one victim with no mesh of its own. Each of its habits goes on
// until ctx ends or the victim hangs up.
type pest struct {
	host   host.Host
	victim peer.AddrInfo
	stream streams.ID
}

// open gives nil if the victim will not talk.
func (p pest) open(ctx context.Context, id protocol.ID) network.Stream {
	if p.host.Connect(ctx, p.victim) != nil {
		return nil
	}
	s, err := p.host.NewStream(ctx, p.victim.ID, id)
	if err != nil {
		return nil
	}
	context.AfterFunc(ctx, func() { _ = s.Reset() })
	return s
}

func (p pest) frame(b []byte, body any) []byte {
	return blind.AppendFrame(b, mesh.Message{Stream: mesh.KeyOf(p.stream), Sent: mesh.Stamp(time.Now().UnixMilli()), Body: body})
}

// greed asks urgently for every substream, from as long ago as may be.
func greed() *mesh.State {
	st := &mesh.State{Revision: 1, Delay: mesh.MaxDelay, Map: mesh.BufferMap{Started: true}}
	for l := range st.Map.Layers {
		st.Map.Layers[l].Next = 1
	}
	for feed := range streams.Substreams {
		st.Wants = append(st.Wants, mesh.Want{ID: uint32(feed + 1), Feed: feed, Top: streams.Full, Urgency: mesh.Urgent})
	}
	return st
}

// readSlowly asks for everything, takes 200 bytes a second, and counts those.
func (p pest) readSlowly(ctx context.Context) (read int) {
	s := p.open(ctx, meshProtocol)
	for sip := make([]byte, 100); s != nil; {
		if _, err := s.Write(p.frame(nil, greed())); err != nil || !sleep(ctx, 500*time.Millisecond) {
			break
		}
		n, _ := s.Read(sip) // a failure shows in the next write
		read += n
	}
	return read
}

// flood sends so many pulls of the wanted pieces ten times a second, and counts
// the bytes that they draw.
func (p pest) flood(ctx context.Context, pulls int, wanted func() []mesh.PieceID) (drawn int64) {
	s := p.open(ctx, meshProtocol)
	if s == nil {
		return 0
	}
	go func() {
		for err := error(nil); err == nil && sleep(ctx, 100*time.Millisecond); {
			batch := p.frame(nil, &mesh.State{Revision: 1})
			for range pulls {
				batch = p.frame(batch, mesh.Pull{Pieces: wanted(), LastChance: true})
			}
			_, err = s.Write(batch)
		}
	}()
	drawn, _ = io.Copy(io.Discard, s)
	return drawn
}

// giant is the size that an oversized message claims.
const giant = 1<<30 - 1

// oversize sends a giant message, and returns how much of it was taken. The
// mesh reads its first two bytes as a length too, and finds the largest.
func (p pest) oversize(ctx context.Context, id protocol.ID) (taken int) {
	s := p.open(ctx, id)
	if s == nil {
		return 0
	}
	chunk := make([]byte, 16<<10)
	binary.PutUvarint(chunk, giant)
	for taken < giant {
		n, err := s.Write(chunk)
		if taken += n; err != nil {
			break
		}
	}
	return taken
}
