package verify

import (
	"bytes"
	"crypto/ed25519"
	"encoding/hex"
	"slices"
	"testing"

	"filippo.io/edwards25519"
	"pgregory.net/rapid"
)

var (
	private = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	public  = private.Public().(ed25519.PublicKey)
)

func unhex(s string) []byte {
	b, _ := hex.DecodeString(s)
	return b
}

// agree compares the answer of a key that has its table with the standard library's, and returns it.
func agree(t interface{ Fatalf(string, ...any) }, key, message, signature []byte) bool {
	signerOf([32]byte(key)).checks.Store(tableAfter)
	got, want := Signature(key, message, signature), ed25519.Verify(key, message, signature)
	if got != want {
		t.Fatalf("%v for key %x, message %x and signature %x", got, key, message, signature)
	}
	return got
}

func TestTablesMultiply(t *testing.T) {
	// Runs of these make the largest digits, and the longest carries.
	edges := rapid.SampledFrom([]byte{0x00, 0xff, 0x20, 0x08, 0x82, 0x21})
	rapid.Check(t, func(t *rapid.T) {
		wide := append(rapid.SliceOfN(rapid.OneOf(edges, rapid.Byte()), 32, 32).Draw(t, "scalar"), make([]byte, 32)...)
		s, _ := edwards25519.NewScalar().SetUniformBytes(wide)
		for range 2 {
			got := edwards25519.NewIdentityPoint()
			if baseTable().addMultiple(got, s); got.Equal(new(edwards25519.Point).ScalarBaseMult(s)) != 1 {
				t.Fatalf("wrong multiple for %x", s.Bytes())
			}
			s.Negate(s)
		}
	})
}

func TestAnyChangedBitIsRefused(t *testing.T) {
	message := []byte("piece")
	all := slices.Concat(ed25519.Sign(private, message), message)
	if !agree(t, public, message, all[:64]) {
		t.Fatal("a true signature is refused")
	}
	for bit := range 8 * len(all) {
		changed := bytes.Clone(all)
		if changed[bit/8] ^= 1 << (bit % 8); agree(t, public, changed[64:], changed[:64]) {
			t.Fatalf("accepted with bit %d changed", bit)
		}
	}
}

// Verifiers differ most on points of small order. Nodes that disagreed on a piece would take each other for forgers.
func TestOddPointsGetTheStandardAnswer(t *testing.T) {
	order8, _ := new(edwards25519.Point).SetBytes(unhex("26e8958fc2b227b045c3f489f2ef98f0d5dfac05d3c63339b13802886d53fc05"))
	points := [][]byte{
		unhex("0200000000000000000000000000000000000000000000000000000000000000"), // not on the curve
		unhex("0100000000000000000000000000000000000000000000000000000000000080"), // the identity, with x = −0
		unhex("eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"), // the identity, with y = p + 1
	}
	for p := edwards25519.NewIdentityPoint(); len(points) < 3+8; p.Add(p, order8) {
		points = append(points, p.Bytes())
	}
	groupOrder := unhex("edd3f55c1a631258d69cf7a2def9de1400000000000000000000000000000010")
	accepted := 0
	for _, key := range points {
		for _, r := range points {
			for _, s := range [][]byte{make([]byte, 32), groupOrder} {
				if agree(t, key, nil, slices.Concat(r, s)) {
					accepted++
				}
			}
		}
	}
	if accepted == 0 {
		t.Error("no case reached the comparison with R")
	}
}

func FuzzSignature(f *testing.F) {
	f.Add([]byte(public), []byte("piece"), ed25519.Sign(private, []byte("piece")))
	f.Fuzz(func(t *testing.T, key, message, signature []byte) {
		key = slices.Concat(key, make([]byte, 32))[:32]
		agree(t, key, message, signature)
		signer := ed25519.NewKeyFromSeed(key)
		if !agree(t, signer.Public().(ed25519.PublicKey), message, ed25519.Sign(signer, message)) {
			t.Fatal("a true signature is refused")
		}
	})
}

func BenchmarkSignature(b *testing.B) {
	message := make([]byte, 2000)
	signature := ed25519.Sign(private, message)
	for name, verify := range map[string]func(ed25519.PublicKey, []byte, []byte) bool{"standard": ed25519.Verify, "tables": Signature} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				verify(public, message, signature)
			}
		})
	}
}
