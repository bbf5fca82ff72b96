package preview

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/libp2p/go-msgio"
	"github.com/vantage-p2p/vantage/streams"
)

// A request is one of these bytes, then the stream's id.
const (
	askSource byte = iota // give only what you publish or hold
	askCache              // fetch it if need be
)

// An answer starts with one of these bytes.
const (
	statusLive byte = iota
	statusFinal
	statusNone
	statusBusy
)

// maxPart bounds a descriptor or a piece. Their own parsers hold them to less.
const maxPart = 8 << 10

// directoryKey is where a camera announces that it has pictures. The servers
// nearest to it cache them.
func directoryKey(id streams.ID) []byte { return append([]byte("preview/"), id[:]...) }

// encodeAnswer gives the status, and for a picture its descriptor and pieces,
// each behind its length.
func encodeAnswer(p *Picture, err error) []byte {
	switch {
	case errors.Is(err, ErrNone):
		return []byte{statusNone}
	case err != nil:
		return []byte{statusBusy}
	}
	b := []byte{statusLive}
	if p.final {
		b[0] = statusFinal
	}
	add := func(part []byte) { b = append(binary.AppendUvarint(b, uint64(len(part))), part...) }
	add(p.Descriptor.Bytes())
	for _, piece := range p.pieces {
		add(piece.Bytes())
	}
	return b
}

// readAnswer returns a picture only if the publisher of stream id signed all of it.
func readAnswer(from io.Reader, id streams.ID) (*Picture, error) {
	r := bufio.NewReader(io.LimitReader(from, maxPicture+2*maxPart))
	status, err := r.ReadByte()
	switch {
	case err != nil:
		return nil, err
	case status == statusNone:
		return nil, ErrNone
	case status != statusLive && status != statusFinal:
		return nil, errBusy
	}
	p, parts := &Picture{final: status == statusFinal}, msgio.NewVarintReaderSize(r, maxPart)
	if p.Descriptor, err = readPart(parts, streams.OpenDescriptor); err != nil {
		return nil, err
	}
	if p.Descriptor.ID != id {
		return nil, fmt.Errorf("the picture is of another stream: %w", streams.ErrForged)
	}
	for len(p.pieces) == 0 || len(p.pieces) < p.pieces[0].Count {
		piece, err := readPart(parts, p.Descriptor.OpenPiece)
		if err != nil {
			return nil, err
		}
		p.pieces = append(p.pieces, piece)
	}
	if _, err := p.frame(); err != nil {
		return nil, err
	}
	return p, nil
}

func readPart[T any](r msgio.Reader, open func([]byte) (*T, error)) (*T, error) {
	part, err := r.ReadMsg()
	if err != nil {
		return nil, err
	}
	return open(part)
}
