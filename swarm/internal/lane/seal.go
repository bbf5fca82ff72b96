package lane

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"golang.org/x/crypto/chacha20poly1305"
)

const (
	// marker is a first byte that neither QUIC nor anything that RFC 9443 lets
	// share its socket uses.
	marker = 0x0b

	// A header is the marker, the receiver's id for the link, and the packet number.
	headerSize = 1 + 4 + 8
)

// linkID tells a receiver which keys to try. It is no secret.
type linkID [4]byte

func addressee(datagram []byte) (id linkID, ok bool) {
	if len(datagram) < headerSize || datagram[0] != marker {
		return id, false
	}
	return linkID(datagram[1:]), true
}

// newAEAD derives the key for one direction. Unlike AES-GCM, ChaCha20-Poly1305
// needs no new key after some millions of packets.
func newAEAD(from, to offer) cipher.AEAD {
	key, err := hkdf.Key(sha256.New, slices.Concat(from[:], to[:]), nil, "vantage lane 1", chacha20poly1305.KeySize)
	if err != nil {
		panic(err) // only a wrong size can fail, here and below
	}
	aead, err := chacha20poly1305.New(key)
	if err != nil {
		panic(err)
	}
	return aead
}

// sealer turns packets into datagrams. The header after the marker is the nonce.
type sealer struct {
	to   linkID
	aead cipher.AEAD
}

// seal appends a datagram to buf.
func (s *sealer) seal(buf []byte, number uint64, packet []byte) []byte {
	buf = binary.BigEndian.AppendUint64(append(append(buf, marker), s.to[:]...), number)
	return s.aead.Seal(buf, buf[len(buf)-headerSize+1:], packet, nil)
}

// opener accepts each authentic datagram once.
type opener struct {
	aead cipher.AEAD
	// seen holds, at each number modulo its length, the highest such number plus one.
	seen [replayWindow]uint64
}

// open decrypts in place a datagram that has an addressee.
func (o *opener) open(datagram []byte) (number uint64, packet []byte, ok bool) {
	header, sealed := datagram[:headerSize], datagram[headerSize:]
	number = binary.BigEndian.Uint64(header[1+len(linkID{}):])
	slot := &o.seen[number%replayWindow]
	if number < *slot || number >= 1<<62 {
		return 0, nil, false
	}
	packet, err := o.aead.Open(sealed[:0], header[1:], sealed, nil)
	if err != nil {
		return 0, nil, false
	}
	*slot = number + 1
	return number, packet, true
}
