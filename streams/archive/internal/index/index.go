// Package index keeps, in bbolt, where in their files recordings' blocks are.
// It is a cache: whoever finds it unsound deletes it and scans the files again.
package index

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"runtime/debug"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/vantage-p2p/vantage/streams"
)

var (
	// ErrUnsound means that the index is damaged.
	ErrUnsound = errors.New("the index is damaged")
	// ErrInUse means that another process has the index open.
	ErrInUse = errors.New("another process is using it")
)

// Index has a bucket for each recording, named by its id.
type Index struct{ db *bolt.DB }

// Open opens the index at path, or makes an empty one.
func Open(path string) (*Index, error) {
	var (
		x    Index
		file *os.File
	)
	options := &bolt.Options{Timeout: time.Second, OpenFile: func(name string, flag int, mode os.FileMode) (f *os.File, err error) {
		file, err = os.OpenFile(name, flag, mode)
		return file, err
	}}
	err := guard(func() (err error) {
		x.db, err = bolt.Open(path, 0o600, options)
		return err
	})
	var pathError *os.PathError
	switch {
	case err == nil:
		return &x, nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, ErrInUse
	case errors.As(err, &pathError):
		return nil, err
	}
	file.Close() // bbolt leaves it open when it panics
	return nil, errors.Join(ErrUnsound, err)
}

// Close closes the index.
func (x *Index) Close() error { return guard(x.db.Close) }

// Forget removes all that is known of a recording.
func (x *Index) Forget(id streams.ID) error {
	return x.update(func(tx *bolt.Tx) error {
		if tx.Bucket(id[:]) == nil {
			return nil
		}
		return tx.DeleteBucket(id[:])
	})
}

func (x *Index) update(change func(*bolt.Tx) error) error {
	return guard(func() error { return x.db.Update(change) })
}

// view reads a recording's bucket, if it has one.
func (x *Index) view(id streams.ID, read func(*bolt.Cursor) error) error {
	return guard(func() error {
		return x.db.View(func(tx *bolt.Tx) error {
			if bucket := tx.Bucket(id[:]); bucket != nil {
				return read(bucket.Cursor())
			}
			return nil
		})
	})
}

// guard turns into errors the panics and memory faults with which bbolt meets
// a damaged page.
func guard(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("%w: %v", ErrUnsound, cause)
		}
	}()
	return use()
}

func key(table byte, n uint64) []byte { return binary.BigEndian.AppendUint64([]byte{table}, n) }

// put stores a value with a checksum, since bbolt keeps none of its pages.
func put(bucket *bolt.Bucket, k, value []byte) error {
	return bucket.Put(k, binary.BigEndian.AppendUint32(value, checksum(k, value)))
}

func unwrap(k, stored []byte) ([]byte, error) {
	n := len(stored) - crc32.Size
	if n < 0 || len(k) != len(key(0, 0)) || n > maxValue || checksum(k, stored[:n]) != binary.BigEndian.Uint32(stored[n:]) {
		return nil, ErrUnsound
	}
	return stored[:n], nil
}

func checksum(k, value []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(k), crc32.IEEETable, value)
}

// floor finds the last entry of a table at or before n. Its key is nil if there is none.
func floor(c *bolt.Cursor, table byte, n uint64) (k, stored []byte) {
	want := key(table, n)
	switch k, stored = c.Seek(want); {
	case k == nil:
		k, stored = c.Last()
	case !bytes.Equal(k, want):
		k, stored = c.Prev()
	}
	if len(k) == 0 || k[0] != table {
		return nil, nil
	}
	return k, stored
}
