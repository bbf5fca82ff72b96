// Package private encrypts a stream's frames, title and place, so that those who
// carry it cannot read it. docs/protocol/private.md specifies the format.
package private

import (
	"crypto/rand"
	"encoding/base32"
	"errors"
	"fmt"
	"strings"
)

// A Key opens a private stream. It prints as a placeholder, so that it cannot slip
// into a log or an error; only [Key.Text] gives it away.
type Key struct{ secret *[keySize]byte }

const keySize = 16

// Letters and digits alone survive chat programs, and being read aloud.
var keyEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// NewKey returns a random key.
func NewKey() Key {
	k := Key{new([keySize]byte)}
	rand.Read(k.secret[:])
	return k
}

// ParseKey reads what [Key.Text] wrote. No text gives the zero Key.
func ParseKey(text string) (Key, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	if text == "" {
		return Key{}, nil
	}
	if want := keyEncoding.EncodedLen(keySize); len(text) != want {
		return Key{}, fmt.Errorf("the key after the link's # has %d characters, not %d; the link may have been cut off, so copy all of it again", len(text), want)
	}
	raw, err := keyEncoding.DecodeString(text)
	if err != nil || keyEncoding.EncodeToString(raw) != text {
		return Key{}, errors.New("what follows the link's # is not a key; copy the link again")
	}
	return Key{(*[keySize]byte)(raw)}, nil
}

// CutKey parts a link at its #. What is left of the link is safe to show.
func CutKey(link string) (rest string, k Key, err error) {
	rest, text, _ := strings.Cut(link, "#")
	k, err = ParseKey(text)
	return rest, k, err
}

// IsZero reports whether there is no key.
func (k Key) IsZero() bool { return k.secret == nil }

// Text returns the key as it follows a link's #, or "" for the zero Key.
func (k Key) Text() string {
	if k.IsZero() {
		return ""
	}
	return keyEncoding.EncodeToString(k.secret[:])
}

// Link returns link with the key, if there is one, as its fragment.
func (k Key) Link(link string) string { return strings.TrimSuffix(link+"#"+k.Text(), "#") }

func (Key) String() string { return "(a key)" }
