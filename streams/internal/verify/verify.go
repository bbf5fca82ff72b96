// Package verify checks Ed25519 signatures, faster for a key that signs many.
//
// A viewer checks over a hundred signatures a second, all by one key. Most of a
// check is the doubling of points, which tables of their multiples make needless.
// The arithmetic is that of crypto/ed25519, from the module that it is copied from.
package verify

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha512"
	"sync"
	"sync/atomic"

	"filippo.io/edwards25519"
	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// maxKeys bounds the tables, of 220 kB each.
	maxKeys = 32
	// tableAfter is how many checks earn a key its table, which costs about ten.
	tableAfter = 64
)

type signer struct {
	checks atomic.Int64
	// table holds the multiples of the key's negative. It is nil if the key is no point.
	table func() *table
}

var (
	signers, _ = lru.New[[ed25519.PublicKeySize]byte, *signer](maxKeys) // fails only for a size below 1
	baseTable  = sync.OnceValue(func() *table { return newTable(edwards25519.NewGeneratorPoint()) })
)

// Signature gives the same answer as [ed25519.Verify] for any arguments.
func Signature(key ed25519.PublicKey, message, signature []byte) bool {
	if len(key) == ed25519.PublicKeySize && len(signature) == ed25519.SignatureSize {
		if s := signerOf([ed25519.PublicKeySize]byte(key)); s.checks.Add(1) > tableAfter && s.table() != nil {
			return withTable(s.table(), key, message, signature)
		}
	}
	return ed25519.Verify(key, message, signature)
}

func signerOf(key [ed25519.PublicKeySize]byte) *signer {
	s, known := signers.Get(key)
	if !known {
		s = newSigner(key)
		signers.Add(key, s)
	}
	return s
}

func newSigner(key [ed25519.PublicKeySize]byte) *signer {
	return &signer{table: sync.OnceValue(func() *table {
		a, err := new(edwards25519.Point).SetBytes(key[:])
		if err != nil {
			return nil
		}
		return newTable(a.Negate(a))
	})}
}

// withTable checks that R = [S]B − [k]A, as in RFC 8032, section 5.1.7.
func withTable(minusA *table, key, message, signature []byte) bool {
	r := signature[:32]
	s, err := edwards25519.NewScalar().SetCanonicalBytes(signature[32:])
	if err != nil {
		return false
	}
	h := sha512.New()
	h.Write(r)
	h.Write(key)
	h.Write(message)
	k, _ := edwards25519.NewScalar().SetUniformBytes(h.Sum(make([]byte, 0, sha512.Size))) // fails only for another size

	sum := edwards25519.NewIdentityPoint()
	baseTable().addMultiple(sum, s)
	minusA.addMultiple(sum, k)
	return bytes.Equal(sum.Bytes(), r)
}
