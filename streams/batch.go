package streams

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"runtime"
	"sync"
	"sync/atomic"
)

// A group is 32 pieces under one signature, which is over the root of a hash
// tree. Each piece carries the path from itself to the root.
const (
	groupDepth = 5 // signing then costs a third of what hashing does
	groupSize  = 1 << groupDepth
	pathSize   = groupDepth * sha256.Size

	// maxGroupedPayload leaves room for the path within MaxPieceSize.
	maxGroupedPayload = maxPayload - 2*sha256.Size
)

type digest = [sha256.Size]byte

// CutAll is [Author.Cut] for frames that are all at hand, as a file's are. It is
// several times faster, since it signs the pieces in groups and on all cores.
// Each piece still verifies on its own, and is 160 bytes longer. After an error
// the stream cannot go on.
//
// The pieces' bytes are put in buf, which may be nil, as far as its capacity goes.
// It can be used again once nothing holds them.
func (a *Author) CutAll(buf []byte, frames []Frame) ([]*Piece, error) {
	a.space = buf
	defer func() { a.space = nil }()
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

// sealedRoot is the root of a group's tree, with the signature after it.
type sealedRoot [sha256.Size + ed25519.SignatureSize]byte

// rootOf follows a well-formed grouped piece's path.
func rootOf(sealed []byte) (root sealedRoot) {
	body := len(sealed) - pathSize - ed25519.SignatureSize
	node, rest := leaf(sealed[:body]), sealed[body:]
	for range groupDepth {
		node, rest = parent(node, digest(rest)), rest[sha256.Size:]
	}
	copy(root[copy(root[:], node[:]):], rest)
	return root
}

// checkGroup verifies a grouped piece. Pieces mostly come in order, so the last
// signature that held is remembered, and a group costs one check.
func (d *Descriptor) checkGroup(sealed []byte) error {
	root, last := rootOf(sealed), d.lastGroup
	if last == nil {
		last = new(lastGroup)
	}
	if known := last.Load(); known != nil && *known == root {
		return nil
	}
	err := checkSeal(d.Publisher, forGroup, d.ID, root[:])
	if err == nil {
		last.Store(&root)
	}
	return err
}

type lastGroup = atomic.Pointer[sealedRoot]
