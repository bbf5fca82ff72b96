// Package wire speaks the protocol by which nodes exchange recordings. What it
// returns of a peer's messages has been bounded and, where signed, verified.
package wire

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"strings"
	"time"
	"unicode"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"

	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/streams"
)

// Protocol is the protocol's id in the network with this prefix.
func Protocol(prefix string) protocol.ID { return protocol.ID(prefix + "/keep/1") }

// DirectoryKey is the key under which a recording's holders announce themselves.
func DirectoryKey(id streams.ID) []byte { return append([]byte("keep/"), id[:]...) }

// ErrDishonest means that a peer sent what no honest peer would.
var ErrDishonest = errors.New("the peer broke the protocol")

// Refusal is a peer's reason for not doing what it was asked.
type Refusal string

func (r Refusal) Error() string { return string(r) }

// ErrBusy is the refusal of a read that may succeed a little later.
const ErrBusy = Refusal("it is busy")

// Conn is one request and its replies. Any goroutine may send, while one receives.
type Conn struct {
	stream network.Stream
	reader *bufio.Reader
	detach func() bool
	// sending is a lock. Virtual time would stand still while a mutex is waited for.
	sending chan struct{}
}

// NewConn wraps a stream, and resets it if ctx ends first.
func NewConn(ctx context.Context, s network.Stream) *Conn {
	return &Conn{
		stream: s, sending: make(chan struct{}, 1), reader: bufio.NewReader(s), detach: context.AfterFunc(ctx, func() { _ = s.Reset() }),
	}
}

// Peer is who is at the other end.
func (c *Conn) Peer() peer.ID { return c.stream.Conn().RemotePeer() }

// Send writes one message.
func (c *Conn) Send(m proto.Message) error {
	var framed bytes.Buffer // so that a message and its length leave in one packet
	if _, err := protodelim.MarshalTo(&framed, m); err != nil {
		return err
	}
	c.sending <- struct{}{}
	defer func() { <-c.sending }()
	_ = c.stream.SetWriteDeadline(time.Now().Add(Timeout)) // a stream without deadlines still ends with ctx
	_, err := c.stream.Write(framed.Bytes())
	return err
}

// Refuse sends the reason for not doing what was asked.
func (c *Conn) Refuse(reason error) error { return c.Send(&pb.Message{Refusal: reason.Error()}) }

// ReceiveRequest reads the first message of a stream that a peer opened.
func (c *Conn) ReceiveRequest() (streams.ID, *pb.Request, error) {
	var request pb.Request
	if err := c.receive(&request, Timeout); err != nil {
		return streams.ID{}, nil, err
	}
	if len(request.Id) != len(streams.ID{}) {
		return streams.ID{}, nil, ErrDishonest
	}
	return streams.ID(request.Id), &request, nil
}

// Receive reads one message. It returns a [Refusal] as an error, and io.EOF
// after the last.
func (c *Conn) Receive(timeout time.Duration) (*pb.Message, error) {
	var m pb.Message
	if err := c.receive(&m, timeout); err != nil {
		return nil, err
	}
	if m.Refusal != "" {
		return nil, Refusal(strings.Map(printable, m.Refusal[:min(len(m.Refusal), maxRefusal)]))
	}
	return &m, nil
}

func printable(r rune) rune {
	if unicode.IsPrint(r) {
		return r
	}
	return ' '
}

func (c *Conn) receive(m proto.Message, timeout time.Duration) error {
	_ = c.stream.SetReadDeadline(time.Now().Add(timeout)) // as in Send
	return protodelim.UnmarshalOptions{MaxSize: maxMessage}.UnmarshalFrom(c.reader, m)
}

// Close ends the exchange, after what was sent.
func (c *Conn) Close() {
	c.detach()
	_ = c.stream.Close()
}

// Abort ends the exchange at once, from any goroutine.
func (c *Conn) Abort() { _ = c.stream.Reset() }
