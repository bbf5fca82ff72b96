package logfile

import (
	"bytes"
	"errors"
	"io"
)

// Scan visits the sound records that start between two offsets, and steps over
// whatever else is there. It returns the end of the last one, or from.
func Scan(f io.ReaderAt, from, to int64, visit func(Record) error) (end int64, err error) {
	end = from
	for offset := from; offset < to; {
		r, err := Read(f, offset)
		switch {
		case err == nil:
			if err := visit(r); err != nil {
				return end, err
			}
			offset, end = r.End(), r.End()
		case !errors.Is(err, ErrBadRecord):
			return end, err
		case r.Payload != nil:
			// The header is sound. Searching the payload could mistake video that
			// looks like a record for one.
			offset = r.End()
		default:
			if offset, err = findMagic(f, offset+1, to); err != nil {
				return end, err
			}
		}
	}
	return end, nil
}

// findMagic returns the next offset at which a record may start, or to.
func findMagic(f io.ReaderAt, from, to int64) (int64, error) {
	var window [16 << 10]byte
	for ; from < to; from += int64(len(window) - len(magic)) {
		n, err := f.ReadAt(window[:], from)
		if err != nil && !errors.Is(err, io.EOF) {
			return 0, err
		}
		if i := bytes.Index(window[:n], []byte(magic)); i >= 0 {
			return from + int64(i), nil
		}
	}
	return to, nil
}
