package flv

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/vantage-p2p/vantage/streams/ingest/internal/media"
)

const (
	fileHeaderSize = 9
	tagHeaderSize  = 11
	backLinkSize   = 4
)

// Sniff reports whether a file that starts with head is FLV.
func Sniff(head []byte) bool { return bytes.HasPrefix(head, []byte("FLV\x01")) }

// Read reads an FLV file, or several that were joined, up to its last whole tag.
func Read(r *bufio.Reader, out *media.Normalizer, metadata *media.Metadata) error {
	err := read(r, out, metadata)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return nil
	}
	return err
}

func read(r *bufio.Reader, out *media.Normalizer, metadata *media.Metadata) error {
	tags := Tags{Out: out, Metadata: metadata}
	var body []byte
	for {
		header, err := r.Peek(tagHeaderSize)
		if err != nil {
			return err
		}
		skip := backLinkSize
		if Sniff(header) {
			if flags := header[4]; flags&5 != 0 {
				out.Expect(flags&1 != 0, flags&4 != 0)
			}
			skip += max(int(binary.BigEndian.Uint16(header[7:])), fileHeaderSize)
		} else {
			kind, size := header[0]&31, tagHeaderSize+uint24(header[1:])
			milliseconds := uint32(header[7])<<24 | uint32(uint24(header[4:]))
			body = slices.Grow(body[:0], size)[:size]
			if _, err := io.ReadFull(r, body); err != nil {
				return err
			}
			if err := tags.Read(kind, milliseconds, body[tagHeaderSize:]); err != nil {
				return err
			}
		}
		if _, err := r.Discard(skip); err != nil {
			return err
		}
	}
}
