package private

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"math"

	"github.com/vantage-p2p/vantage/streams"
)

// Why a stream does not open.
var (
	ErrNoKey    = errors.New("this stream is private; watch it by its whole link, which ends in # and a key")
	ErrWrongKey = errors.New("the key in this link does not open the stream; ask its owner for the current link")
	errDamaged  = errors.New("the frame was not encrypted with the stream's key")
)

const (
	nonceSize = 12

	// infoSize is a flag, a place, and the longest title behind its length. All
	// descriptions have this size, so it tells nothing.
	infoSize = 1 + 2*8 + 2 + streams.MaxTitle
)

// A Cipher is a key as it applies to one stream. Only one goroutine may encrypt
// with it, and only one Cipher may ever encrypt for a stream's id.
type Cipher struct {
	aead cipher.AEAD
	salt []byte
	// counter is that of the last frame encrypted. Counter 0 is the description's.
	counter uint64
}

// For derives the stream's own key. Each start of a camera has a new random id, so
// counting from zero again repeats no nonce.
func (k Key) For(id streams.ID) *Cipher {
	// None of these fails with sizes that are fixed.
	derived, _ := hkdf.Key(sha256.New, k.secret[:], id[:], "vantage/private/1", keySize+nonceSize)
	block, _ := aes.NewCipher(derived[:keySize])
	aead, _ := cipher.NewGCM(block)
	return &Cipher{aead: aead, salt: derived[keySize:]}
}

func (c *Cipher) nonce(counter uint64) []byte {
	nonce := binary.BigEndian.AppendUint64(make([]byte, nonceSize-8, nonceSize), counter)
	subtle.XORBytes(nonce, nonce, c.salt)
	return nonce
}

// Hide moves the title and the place into info's encrypted part.
func (c *Cipher) Hide(info streams.Info) streams.Info {
	plain := make([]byte, 1, infoSize)
	var place streams.Place
	if info.Place != nil {
		plain[0], place = 1, *info.Place
	}
	plain = binary.BigEndian.AppendUint64(plain, math.Float64bits(place.Lat))
	plain = binary.BigEndian.AppendUint64(plain, math.Float64bits(place.Lon))
	plain = append(binary.BigEndian.AppendUint16(plain, uint16(len(info.Title))), info.Title...)
	info.Title, info.Place, info.Encrypted = "", nil, string(c.aead.Seal(nil, c.nonce(0), plain[:infoSize], nil))
	return info
}

// Open checks the key against a stream, and returns the stream's title and place.
// For a public stream the cipher is nil, and info is as it was.
func (k Key) Open(id streams.ID, info streams.Info) (*Cipher, streams.Info, error) {
	switch {
	case info.Encrypted == "":
		return nil, info, nil
	case k.IsZero():
		return nil, info, ErrNoKey
	}
	c := k.For(id)
	plain, err := c.aead.Open(nil, c.nonce(0), []byte(info.Encrypted), nil)
	if err != nil || len(plain) < infoSize {
		return nil, info, ErrWrongKey
	}
	place := streams.Place{Lat: math.Float64frombits(binary.BigEndian.Uint64(plain[1:])), Lon: math.Float64frombits(binary.BigEndian.Uint64(plain[9:]))}
	if plain[0] == 1 && place.Valid() {
		info.Place = &place
	}
	title := plain[19:][:min(binary.BigEndian.Uint16(plain[17:]), streams.MaxTitle)]
	info.Title = string(bytes.ToValidUTF8(title, []byte("\uFFFD")))
	return c, info, nil
}

// Encrypt returns the frame with its data, codec parameters and rotation encrypted.
func (c *Cipher) Encrypt(f streams.Frame) streams.Frame {
	c.counter++
	sealed := binary.AppendUvarint(make([]byte, 0, len(f.Data)+256), c.counter)
	start := len(sealed)
	sealed = binary.AppendUvarint(append(sealed, f.Rotation%4), uint64(len(f.Params)))
	for _, param := range f.Params {
		sealed = append(binary.AppendUvarint(sealed, uint64(len(param))), param...)
	}
	sealed = append(sealed, f.Data...)
	f.Codec, f.Rotation, f.Params = f.Codec|streams.Encrypted, 0, nil
	f.Data = c.aead.Seal(sealed[:start], c.nonce(c.counter), sealed[start:], associated(&f))
	return f
}

// Decrypt undoes Encrypt.
func (c *Cipher) Decrypt(f *streams.Frame) error {
	counter, size := binary.Uvarint(f.Data)
	if size <= 0 || counter == 0 {
		return errDamaged
	}
	plain, err := c.aead.Open(nil, c.nonce(counter), f.Data[size:], associated(f))
	if err != nil || len(plain) == 0 {
		return errDamaged
	}
	f.Codec, f.Rotation, f.Params = f.Codec&^streams.Encrypted, plain[0]%4, nil
	count, rest, ok := cutNumber(plain[1:])
	for ok = ok && count <= maxParams; ok && count > 0; count-- {
		var length int
		if length, rest, ok = cutNumber(rest); ok {
			f.Params, rest = append(f.Params, rest[:length:length]), rest[length:]
		}
	}
	if f.Data = rest; !ok {
		return errDamaged
	}
	return nil
}

// maxParams is as for a frame that is not encrypted.
const maxParams = 64

// cutNumber reads a count of things that take at least a byte each of the rest.
func cutNumber(b []byte) (n int, rest []byte, ok bool) {
	value, size := binary.Uvarint(b)
	if size <= 0 || value > uint64(len(b)-size) {
		return 0, nil, false
	}
	return int(value), b[size:], true
}

// associated binds a frame's ciphertext to its place in the stream.
func associated(f *streams.Frame) []byte {
	return binary.BigEndian.AppendUint64([]byte{byte(f.Track), byte(f.Codec), byte(f.Layer)}, uint64(f.DTS.Microseconds()))
}
