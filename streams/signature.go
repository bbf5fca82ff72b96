package streams

import (
	"crypto/ed25519"
	"errors"
	"sync"

	"github.com/vantage-p2p/vantage/streams/internal/verify"
)

// ErrForged means that something was not signed by the stream's publisher for
// this stream, nor by a [Deputy] within its delegation. An honest peer never sends
// such a thing.
var ErrForged = errors.New("not signed by the stream's publisher")

// purpose keeps a signature made for one kind of thing from passing as another.
type purpose string

const (
	forDescriptor purpose = "vantage/descriptor/1"
	forPiece      purpose = "vantage/piece/1"
	forGroup      purpose = "vantage/piece-group/1"
	forDelegation purpose = "vantage/delegation/1"
	forEnd        purpose = "vantage/end/1"
)

var signedTexts = sync.Pool{New: func() any { return new([]byte) }}

func withSignedText(p purpose, id ID, body []byte, use func(text []byte)) {
	buf := signedTexts.Get().(*[]byte)
	*buf = append(append(append((*buf)[:0], p...), id[:]...), body...)
	use(*buf)
	signedTexts.Put(buf)
}

// seal appends the signature to body.
func seal(key ed25519.PrivateKey, p purpose, id ID, body []byte) (sealed []byte) {
	withSignedText(p, id, body, func(text []byte) { sealed = append(body, ed25519.Sign(key, text)...) })
	return sealed
}

func splitSealed(sealed []byte) (body, signature []byte, err error) {
	n := len(sealed) - ed25519.SignatureSize
	if n < 0 {
		return nil, nil, errMalformed
	}
	return sealed[:n:n], sealed[n:], nil
}

func checkSeal(key ed25519.PublicKey, p purpose, id ID, sealed []byte) error {
	body, signature, err := splitSealed(sealed)
	if err != nil {
		return err
	}
	withSignedText(p, id, body, func(text []byte) {
		if !verify.Signature(key, text, signature) {
			err = ErrForged
		}
	})
	return err
}
