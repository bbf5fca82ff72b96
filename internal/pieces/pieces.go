// Package pieces carries a feed over a byte stream, as /stream/ID.pieces does, so
// that a browser can verify and decrypt a stream that the gateway cannot read.
package pieces

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/vantage-p2p/vantage/streams"
)

// ContentType is that of the byte stream.
const ContentType = "application/x-vantage-pieces; version=1"

// Each event is its kind, a uvarint length, and a body.
const (
	descriptorKind = iota + 1
	spanKind
	pieceKind
	endKind
)

// maxBody has room for a piece or a descriptor.
const maxBody = 8 << 10

// Copy writes a feed's events until it ends.
func Copy(ctx context.Context, w io.Writer, feed streams.Feed) error {
	var buffer []byte
	for {
		e, err := feed.Next(ctx)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		kind, body := encode(e)
		buffer = append(binary.AppendUvarint(append(buffer[:0], kind), uint64(len(body))), body...)
		if _, err := w.Write(buffer); err != nil {
			return err
		}
	}
}

func encode(e streams.Event) (kind byte, body []byte) {
	switch {
	case e.Descriptor != nil:
		return descriptorKind, e.Descriptor.Bytes()
	case e.Piece != nil:
		return pieceKind, e.Piece.Bytes()
	case e.End != nil:
		return endKind, e.End.Bytes()
	}
	body, _ = binary.Append([]byte{byte(e.Span.Top)}, binary.BigEndian, e.Span.From) // its size is fixed
	return spanKind, body
}

type reader struct {
	io.Closer
	bytes      *bufio.Reader
	id         streams.ID
	descriptor *streams.Descriptor
}

// NewFeed reads what [Copy] wrote, and verifies it as the stream with this id.
// Closing the feed closes r.
func NewFeed(id streams.ID, r io.ReadCloser) streams.Feed {
	return &reader{Closer: r, bytes: bufio.NewReader(r), id: id}
}

func (r *reader) Next(ctx context.Context) (streams.Event, error) {
	defer context.AfterFunc(ctx, func() { _ = r.Close() })()
	kind, err := r.bytes.ReadByte()
	if err != nil {
		return streams.Event{}, err
	}
	size, err := binary.ReadUvarint(r.bytes)
	if err != nil || size > maxBody {
		return streams.Event{}, errors.New("the stream broke off")
	}
	body := make([]byte, size)
	if _, err := io.ReadFull(r.bytes, body); err != nil {
		return streams.Event{}, errors.New("the stream broke off")
	}
	return r.decode(kind, body)
}

func (r *reader) decode(kind byte, body []byte) (e streams.Event, err error) {
	switch {
	case kind == descriptorKind:
		if e.Descriptor, err = streams.OpenDescriptor(body); err == nil && e.Descriptor.ID != r.id {
			return e, fmt.Errorf("another stream was sent: %w", streams.ErrForged)
		}
		r.descriptor = e.Descriptor
	case r.descriptor == nil:
		err = errors.New("the stream does not begin with its descriptor")
	case kind == pieceKind:
		e.Piece, err = r.descriptor.OpenPiece(body)
	case kind == endKind:
		e.End, err = r.descriptor.OpenEnd(body)
	case kind == spanKind && len(body) > 0 && body[0] < streams.MaxLayers:
		e.Span = &streams.Span{Top: streams.Layer(body[0])}
		_, err = binary.Decode(body[1:], binary.BigEndian, &e.Span.From)
	default:
		err = fmt.Errorf("the stream has an event of kind %d that cannot be read", kind)
	}
	return e, err
}
