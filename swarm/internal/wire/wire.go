// Package wire turns the mesh's messages into bytes and back. Nothing that it
// returns is unverified or out of range.
package wire

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire/pb"
)

// MaxMessage bounds an encoded message. Every one fits the datagram lane.
const MaxMessage = 7000

// A message is a kind, a stream key and a stamp, and then its body.
const headerSize = 1 + len(mesh.Key{}) + 4

type kind byte

const (
	kindBeat kind = iota
	kindPiece
	kindState
	kindPeers
	kindPull
	kindMiss
	kindParity
	kindDescriptor
	kindEnd
	kindBye
	kindSkip
)

// ErrMalformed means that no version of the protocol would send a message.
var ErrMalformed = errors.New("malformed mesh message")

// Codec encodes and decodes the messages on one link.
type Codec struct {
	// Descriptor gives what a stream's pieces are verified with, or nil.
	Descriptor func(mesh.Key) *streams.Descriptor
	// Addrs gives the addresses to gossip for a peer, and Learn takes those that
	// are gossiped. Both may be nil.
	Addrs func(mesh.PeerID) [][]byte
	Learn func(mesh.PeerID, [][]byte)
}

// Append adds the encoding of m to b.
func (c *Codec) Append(b []byte, m mesh.Message) []byte {
	b = slices.Grow(b, headerSize+mesh.SizeOf(m.Body))
	header := func(k kind) []byte {
		return binary.BigEndian.AppendUint32(append(append(b, byte(k)), m.Stream[:]...), uint32(m.Sent))
	}
	switch body := m.Body.(type) {
	case *streams.Piece:
		return append(header(kindPiece), body.Bytes()...)
	case *streams.Descriptor:
		return append(header(kindDescriptor), body.Bytes()...)
	case *streams.End:
		return append(header(kindEnd), body.Bytes()...)
	case *mesh.Skip:
		return append(header(kindSkip), body.Bytes()...)
	case *mesh.Parity:
		return append(binary.AppendUvarint(header(kindParity), packID(body.First)), body.Data...)
	case *mesh.State:
		return appendProto(header(kindState), encodeState(body))
	case mesh.Peers:
		return appendProto(header(kindPeers), c.encodePeers(body))
	case mesh.Pull:
		return appendProto(header(kindPull), &pb.Pieces{Ids: convert(body.Pieces, packID), LastChance: body.LastChance})
	case mesh.Miss:
		return appendProto(header(kindMiss), &pb.Pieces{Ids: convert(body, packID)})
	case mesh.Bye:
		return header(kindBye)
	}
	return header(kindBeat)
}

func appendProto(b []byte, m proto.Message) []byte {
	b, _ = proto.MarshalOptions{}.MarshalAppend(b, m) // only strings can fail, and there are none
	return b
}

// Decode reads a message, which keeps b. One of a kind from a later version,
// or that cannot be verified for want of a descriptor, reads as a Beat. The
// error is [ErrMalformed] or wraps [streams.ErrForged].
func (c *Codec) Decode(b []byte) (mesh.Message, error) {
	if len(b) < headerSize || len(b) > MaxMessage {
		return mesh.Message{}, ErrMalformed
	}
	m := mesh.Message{Stream: mesh.Key(b[1:]), Sent: mesh.Stamp(binary.BigEndian.Uint32(b[headerSize-4:]))}
	var err error
	m.Body, err = c.decodeBody(kind(b[0]), m.Stream, b[headerSize:])
	if err != nil && !errors.Is(err, streams.ErrForged) {
		err = ErrMalformed
	}
	return m, err
}

func (c *Codec) decodeBody(k kind, stream mesh.Key, b []byte) (any, error) {
	switch k {
	case kindPiece:
		if d := c.Descriptor(stream); d != nil {
			return d.OpenPiece(b)
		}
	case kindEnd:
		if d := c.Descriptor(stream); d != nil {
			return d.OpenEnd(b)
		}
	case kindSkip:
		if d := c.Descriptor(stream); d != nil {
			return mesh.OpenSkip(d, b)
		}
	case kindDescriptor:
		d, err := streams.OpenDescriptor(b)
		if err == nil && mesh.KeyOf(d.ID) != stream {
			err = fmt.Errorf("descriptor of another stream: %w", streams.ErrForged)
		}
		return d, err
	case kindParity:
		id, n := binary.Uvarint(b)
		if n <= 0 {
			return nil, ErrMalformed
		}
		return &mesh.Parity{First: unpackID(id), Data: b[n:]}, nil
	case kindState:
		return decodeState(b)
	case kindPeers:
		return c.decodePeers(b)
	case kindPull:
		return decodePull(b)
	case kindMiss:
		pull, err := decodePull(b)
		return mesh.Miss(pull.Pieces), err
	case kindBye:
		return mesh.Bye{}, nil
	}
	return mesh.Beat{}, nil
}

func decodePull(b []byte) (mesh.Pull, error) {
	var m pb.Pieces
	if proto.Unmarshal(b, &m) != nil || len(m.Ids) > mesh.MaxPull {
		return mesh.Pull{}, ErrMalformed
	}
	return mesh.Pull{Pieces: convert(m.Ids, unpackID), LastChance: m.LastChance}, nil
}

func packID(id mesh.PieceID) uint64 { return uint64(id.Seq)*streams.MaxLayers + uint64(id.Layer) }

func unpackID(v uint64) mesh.PieceID {
	return mesh.PieceID{Layer: streams.Layer(v % streams.MaxLayers), Seq: streams.Seq(v / streams.MaxLayers)}
}

func convert[From, To any](from []From, one func(From) To) (to []To) {
	if len(from) > 0 {
		to = make([]To, len(from))
	}
	for i, v := range from {
		to[i] = one(v)
	}
	return to
}
