//go:build bench

package hostile

import (
	"bufio"
	"bytes"
	"context"
	"slices"
	"sync/atomic"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

// A lie gives what to send in place of a message, or nil to send that.
type lie func(mesh.Message) any

func withhold(m mesh.Message) any {
	switch m.Body.(type) {
	case mesh.Beat, *mesh.Parity:
		return mesh.Beat{}
	}
	return nil
}

// boast claims every piece, free slots and no lag, and sends nothing.
func boast(m mesh.Message) any {
	st, ok := m.Body.(*mesh.State)
	if !ok {
		return withhold(m)
	}
	for l := range st.Map.Layers {
		st.Map.Layers[l] = mesh.LayerMap{Next: 1 << 40}
	}
	for i := range st.Profile.Offers {
		st.Profile.Offers[i] = mesh.Offer{Room: mesh.Free, Top: streams.MaxLayers - 1}
	}
	for i := range st.Answers {
		st.Answers[i].Lag, st.Answers[i].Verdict, st.Answers[i].Top = 0, mesh.Granted, streams.MaxLayers-1
	}
	return st
}

// liar is a host that tells a lie on whatever an honest mesh sends through it.
type liar struct {
	host.Host
	lie lie
	// withheld counts the pieces that children were due, and did not get.
	withheld *atomic.Int64
}

func (l liar) NewStream(ctx context.Context, p peer.ID, ids ...protocol.ID) (network.Stream, error) {
	s, err := l.Host.NewStream(ctx, p, ids...)
	if err == nil && slices.Contains(ids, meshProtocol) {
		s = &lyingStream{s, l}
	}
	return s, err
}

func (l liar) SetStreamHandler(id protocol.ID, handle network.StreamHandler) {
	l.Host.SetStreamHandler(id, func(s network.Stream) {
		if id == meshProtocol {
			s = &lyingStream{s, l}
		}
		handle(s)
	})
}

type lyingStream struct {
	network.Stream
	liar liar
}

// Write relies on the mesh's writing whole frames.
func (s *lyingStream) Write(honest []byte) (int, error) {
	var sent []byte
	for frames := bufio.NewReader(bytes.NewReader(honest)); ; {
		b, err := wire.ReadFrame(frames)
		if err != nil {
			_, err = s.Stream.Write(sent)
			return len(honest), err
		}
		m := must(blind.Decode(b))
		if m.Body = s.liar.lie(m); m.Body == nil {
			sent = append(append(sent, byte(len(b)>>8), byte(len(b))), b...)
			continue
		}
		if _, beat := m.Body.(mesh.Beat); beat && len(b) > len(blind.Append(nil, m)) {
			s.liar.withheld.Add(1)
		}
		sent = blind.AppendFrame(sent, m)
	}
}
