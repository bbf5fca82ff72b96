// Package logfile reads and writes the checksummed records of an append-only file.
package logfile

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"os"
)

// Kind says what a record's payload is.
type Kind byte

const (
	// HeaderSize is the magic, the kind, the payload's length and checksum, and
	// the checksum of those four.
	HeaderSize = 4 + 1 + 4 + 4 + 4

	// maxPayload has room for a full block followed by the largest frame.
	maxPayload = 20 << 20

	magic = "VREC"
)

// ErrBadRecord means that the bytes at an offset are not a whole, sound record.
var ErrBadRecord = errors.New("bad record")

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(b []byte) uint32 { return crc32.Checksum(b, castagnoli) }

// Begin starts a record in buf. Append the payload to it, then call [Seal].
func Begin(buf []byte) []byte { return append(buf[:0], make([]byte, HeaderSize)...) }

// Seal fills in the header of a record that [Begin] started.
func Seal(kind Kind, record []byte) []byte {
	payload := record[HeaderSize:]
	h := append(append(record[:0], magic...), byte(kind))
	h = binary.BigEndian.AppendUint32(h, uint32(len(payload)))
	h = binary.BigEndian.AppendUint32(h, checksum(payload))
	binary.BigEndian.PutUint32(record[len(h):], checksum(h))
	return record
}

// Encode returns a record that holds payload.
func Encode(kind Kind, payload []byte) []byte { return Seal(kind, append(Begin(nil), payload...)) }

// Append writes a record at end, the file's length. After a failure it tries to
// leave the file as it was.
func Append(path string, end int64, record []byte) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	if _, err = f.WriteAt(record, end); err != nil {
		_ = f.Truncate(end) // a torn record that stays is cut off by the next scan
	}
	return errors.Join(err, f.Close())
}

// Sync waits until the file is on the disk itself.
func Sync(path string) error {
	f, err := os.OpenFile(path, os.O_WRONLY, 0)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// Record is a record whose checksums hold.
type Record struct {
	Offset  int64
	Kind    Kind
	Payload []byte
}

// End is the offset of the next record.
func (r Record) End() int64 { return r.Offset + HeaderSize + int64(len(r.Payload)) }

// Read returns the record at offset. When only the payload is bad, the record
// comes with the error, so that its End can be used.
func Read(f io.ReaderAt, offset int64) (Record, error) {
	var h [HeaderSize]byte
	if err := readAt(f, h[:], offset); err != nil {
		return Record{}, err
	}
	size := binary.BigEndian.Uint32(h[5:])
	if string(h[:4]) != magic || checksum(h[:13]) != binary.BigEndian.Uint32(h[13:]) || size > maxPayload {
		return Record{}, ErrBadRecord
	}
	r := Record{Offset: offset, Kind: Kind(h[4]), Payload: make([]byte, size)}
	if err := readAt(f, r.Payload, offset+HeaderSize); err != nil {
		return r, err
	}
	if checksum(r.Payload) != binary.BigEndian.Uint32(h[9:]) {
		return r, ErrBadRecord
	}
	return r, nil
}

func readAt(f io.ReaderAt, b []byte, offset int64) error {
	n, err := f.ReadAt(b, offset)
	switch {
	case n == len(b):
		return nil
	case errors.Is(err, io.EOF):
		return ErrBadRecord
	}
	return err
}
