package fec

import (
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
)

const lengthSize = 2

var errMismatch = errors.New("fec: the parts do not belong together")

// Parity returns the XOR of the members, each with its length in two big-endian
// bytes before it and zeros after it. Their order does not matter, and an empty
// member counts as absent. It panics if one is longer than 65,535 bytes.
func Parity(members [][]byte) []byte {
	longest := 0
	for _, m := range members {
		longest = max(longest, len(m))
	}
	if longest > math.MaxUint16 {
		panic(fmt.Sprintf("fec: a member of %d bytes is too long for parity", longest))
	}
	parity := make([]byte, lengthSize+longest)
	for _, m := range members {
		fold(parity, m)
	}
	return parity
}

// Recover returns the one member of parity's group that is not among others, or
// an empty slice if none is missing. It accepts any input and changes none.
func Recover(parity []byte, others [][]byte) ([]byte, error) {
	if len(parity) < lengthSize || len(parity) > lengthSize+math.MaxUint16 {
		return nil, errMismatch
	}
	rest := slices.Clone(parity)
	for _, m := range others {
		if lengthSize+len(m) > len(rest) {
			return nil, errMismatch
		}
		fold(rest, m)
	}
	size, body := int(binary.BigEndian.Uint16(rest)), rest[lengthSize:]
	if size > len(body) || slices.ContainsFunc(body[size:], func(b byte) bool { return b != 0 }) {
		return nil, errMismatch
	}
	return body[:size:size], nil
}

func fold(sum, member []byte) {
	binary.BigEndian.PutUint16(sum, binary.BigEndian.Uint16(sum)^uint16(len(member)))
	subtle.XORBytes(sum[lengthSize:], sum[lengthSize:], member)
}
