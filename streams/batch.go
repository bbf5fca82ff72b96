package streams

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"runtime"
	"sync"
)

// A group is eight pieces under one signature, which is over the root of a hash
// tree. Each piece carries the path from itself to the root.
const (
	groupDepth = 3 // the most that fits in MaxPieceSize
	groupSize  = 1 << groupDepth
	pathSize   = groupDepth * sha256.Size
)

type digest = [sha256.Size]byte

// CutAll is [Author.Cut] for frames that are all at hand, as a file's are. It is
// several times faster, since it signs the pieces in groups and on all cores.
// Each piece still verifies on its own, and is 96 bytes longer. After an error
// the stream cannot go on.
func (a *Author) CutAll(frames []Frame) ([]*Piece, error) {
	var pieces []*Piece
	for _, f := range frames {
		more, err := a.cut(f, signing{grouped: true})
		if err != nil {
			return nil, err
		}
		pieces = append(pieces, more...)
	}
	var signers sync.WaitGroup
	cores := runtime.GOMAXPROCS(0)
	for core := range cores {
		signers.Go(func() {
			for i := core * groupSize; i < len(pieces); i += cores * groupSize {
				signGroup(a.key, a.descriptor.ID, pieces[i:min(i+groupSize, len(pieces))])
			}
		})
	}
	signers.Wait()
	return pieces, nil
}

func signGroup(key ed25519.PrivateKey, id ID, group []*Piece) {
	// The root is at 1, the children of n are at 2n and 2n+1, and absent leaves are zero.
	var tree [2 * groupSize]digest
	for i, p := range group {
		tree[groupSize+i] = leaf(p.sealed)
	}
	for n := groupSize - 1; n > 0; n-- {
		tree[n] = parent(tree[2*n], tree[2*n+1])
	}
	signature := seal(key, forGroup, id, bytes.Clone(tree[1][:]))[sha256.Size:]
	for i, p := range group {
		for n := groupSize + i; n > 1; n /= 2 {
			p.sealed = append(p.sealed, tree[n^1][:]...)
		}
		p.sealed = append(p.sealed, signature...)
	}
}

// The first byte that is hashed keeps a node from passing as a leaf.
const leafTag, nodeTag = 0, 1

func leaf(body []byte) (sum digest) {
	h := sha256.New()
	h.Write([]byte{leafTag})
	h.Write(body)
	h.Sum(sum[:0])
	return sum
}

// parent hashes two nodes in the order of their values, so a path needs no directions.
func parent(a, b digest) digest {
	if bytes.Compare(a[:], b[:]) > 0 {
		a, b = b, a
	}
	text := [1 + 2*sha256.Size]byte{nodeTag}
	copy(text[1:], a[:])
	copy(text[1+sha256.Size:], b[:])
	return sha256.Sum256(text[:])
}

// sealedRoot follows a well-formed grouped piece's path, and returns the root
// with the signature after it.
func sealedRoot(sealed []byte) []byte {
	body := len(sealed) - pathSize - ed25519.SignatureSize
	node, rest := leaf(sealed[:body]), sealed[body:]
	for range groupDepth {
		node, rest = parent(node, digest(rest)), rest[sha256.Size:]
	}
	return append(node[:], rest...)
}
