package tab

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/wire"
)

// GatewayID is the gateway's peer id in every mesh of tabs.
const GatewayID mesh.PeerID = "gateway"

const (
	version = 1
	idSize  = 12
	// kindSignal is above the kinds of the mesh's own messages.
	kindSignal   = 0x80
	signalHeader = 1 + idSize + 4 + 1
)

// Secret is a tab's random identity. Only the gateway sees it, so no other tab can take its id.
type Secret [16]byte

// ID is the peer id of the tab that holds the secret.
func (s Secret) ID() mesh.PeerID {
	sum := sha256.Sum256(s[:])
	return mesh.PeerID(sum[:idSize])
}

// Hello is what a tab sends first on each connection to the gateway.
func (s Secret) Hello() []byte { return append([]byte{version}, s[:]...) }

// ReadHello reads a [Secret.Hello], and returns the tab's id.
func ReadHello(r io.Reader) (mesh.PeerID, error) {
	var hello [1 + len(Secret{})]byte
	if _, err := io.ReadFull(r, hello[:]); err != nil {
		return "", fmt.Errorf("read the tab's hello: %w", err)
	}
	if hello[0] != version {
		return "", fmt.Errorf("the tab speaks version %d and the gateway %d; reload the page", hello[0], version)
	}
	return Secret(hello[1:]).ID(), nil
}

// Signal is a message body that the gateway passes between two tabs, to set up a connection.
type Signal struct {
	// Peer is the receiver on the way to the gateway, and the sender on the way from it.
	Peer mesh.PeerID
	// Call tells the connections of a pair apart.
	Call uint32
	Kind SignalKind
	// Data is a session description or a candidate, which only the browser reads.
	Data []byte
}

// SignalKind says what a [Signal] does.
type SignalKind uint8

// The kinds of signal.
const (
	Invite   SignalKind = iota // the first of a call, with the offer
	Continue                   // the answer, or a candidate
	Decline                    // the call is refused, or the tab is gone
)

// Codec encodes and decodes frames: the mesh's messages, and signals.
type Codec struct{ mesh wire.Codec }

// NewCodec returns a codec that verifies pieces with what descriptor returns, which may be nil.
func NewCodec(descriptor func() *streams.Descriptor) *Codec {
	return &Codec{wire.Codec{Descriptor: func(mesh.Key) *streams.Descriptor { return descriptor() }}}
}

// AppendFrame adds m to b, behind its length.
func (c *Codec) AppendFrame(b []byte, m mesh.Message) []byte {
	s, ok := m.Body.(Signal)
	if !ok {
		return c.mesh.AppendFrame(b, m)
	}
	b = binary.BigEndian.AppendUint16(b, uint16(signalHeader+len(s.Data)))
	b = binary.BigEndian.AppendUint32(append(append(b, kindSignal), s.Peer...), s.Call)
	return append(append(b, byte(s.Kind)), s.Data...)
}

// Decode reads a frame without its length, as [wire.Codec.Decode] does.
func (c *Codec) Decode(b []byte) (mesh.Message, error) {
	if len(b) == 0 || b[0] != kindSignal {
		return c.mesh.Decode(b)
	}
	if len(b) < signalHeader || len(b) > signalHeader+maxSignalData {
		return mesh.Message{}, wire.ErrMalformed
	}
	return mesh.Message{Body: Signal{
		Peer: mesh.PeerID(b[1 : 1+idSize]), Call: binary.BigEndian.Uint32(b[1+idSize:]),
		Kind: SignalKind(b[signalHeader-1]), Data: b[signalHeader:],
	}}, nil
}

// cutFrame splits the first frame from b. It is a copy, since the mesh keeps
// pieces for long and must not keep the whole of b with each.
func cutFrame(b []byte) (frame, rest []byte, err error) {
	if len(b) < 2 {
		return nil, nil, wire.ErrMalformed
	}
	end := 2 + int(binary.BigEndian.Uint16(b))
	if end > len(b) {
		return nil, nil, wire.ErrMalformed
	}
	return bytes.Clone(b[2:end]), b[end:], nil
}

// Offence is why the sender of a frame is expelled, if decoding it failed with err.
func Offence(err error) mesh.Reason {
	if errors.Is(err, streams.ErrForged) {
		return mesh.Forging
	}
	return mesh.Malformed
}

// asTab takes from a tab's State the roles that only the gateway has.
func asTab(st *mesh.State) *mesh.State {
	plain := *st
	plain.Profile.Root, plain.Profile.Helper = false, false
	return &plain
}
