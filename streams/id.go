package streams

import (
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/base32"
	"fmt"
	"strings"
)

// ID names a stream. It is a hash of the publisher's key and a nonce, so only
// that publisher can sign a descriptor for it.
type ID [20]byte

// Nonce tells one publisher's streams apart. It should be random.
type Nonce [16]byte

var idEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// NewID derives the id of the stream that publisher starts with nonce.
func NewID(publisher ed25519.PublicKey, nonce Nonce) ID {
	h := sha256.New()
	h.Write([]byte("vantage/id/1"))
	h.Write(publisher)
	h.Write(nonce[:])
	return ID(h.Sum(nil))
}

// ParseID reads the form that [ID.String] writes, in either letter case.
func ParseID(text string) (ID, error) {
	letters := strings.ToLower(strings.TrimSpace(text))
	raw, err := idEncoding.DecodeString(letters)
	if err != nil || len(raw) != len(ID{}) || len(letters) != idEncoding.EncodedLen(len(raw)) {
		return ID{}, fmt.Errorf("%q is not a stream id, which is 32 letters and digits", text)
	}
	return ID(raw), nil
}

func (id ID) String() string { return idEncoding.EncodeToString(id[:]) }

// MarshalText writes the id as [ID.String] does.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads the id as [ParseID] does.
func (id *ID) UnmarshalText(text []byte) (err error) {
	*id, err = ParseID(string(text))
	return err
}
