package fec_test

import (
	"bytes"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/fec"
)

func TestAnyOneMemberIsRecovered(t *testing.T) {
	member := rapid.Custom(func(t *rapid.T) []byte {
		// Repeating reaches sizes that need both length bytes.
		return bytes.Repeat(rapid.SliceOfN(rapid.Byte(), 0, 60).Draw(t, "bytes"), rapid.IntRange(0, 80).Draw(t, "times"))
	})
	rapid.Check(t, func(t *rapid.T) {
		members := rapid.SliceOfN(member, 1, 8).Draw(t, "members")
		parity := fec.Parity(members)
		shuffled := rapid.Permutation(members).Draw(t, "order")
		got, err := fec.Recover(parity, shuffled[1:])
		if err != nil || !bytes.Equal(got, shuffled[0]) {
			t.Fatalf("recovered %x, %v; want %x", got, err, shuffled[0])
		}
		if !bytes.Equal(parity, fec.Parity(shuffled)) {
			t.Fatal("parity depends on order, or Recover changed its input")
		}
	})
}

var mismatches = []struct {
	name          string
	parity, other []byte
}{
	{"no length", []byte{0}, nil},
	{"member longer than the parity", []byte{0, 1, 7}, []byte{1, 2}},
	{"length beyond the end", []byte{0, 9, 7}, nil},
	{"padding that is not zero", []byte{0, 1, 7, 7}, nil},
}

func TestRecoverRefusesMismatches(t *testing.T) {
	for _, c := range mismatches {
		if got, err := fec.Recover(c.parity, [][]byte{c.other}); err == nil {
			t.Errorf("%s: recovered %x, %v", c.name, got, err)
		}
	}
}

func FuzzRecover(f *testing.F) {
	for _, c := range mismatches {
		f.Add(c.parity, c.other)
	}
	f.Add(fec.Parity([][]byte{[]byte("one"), []byte("three")}), []byte("one"))
	f.Fuzz(func(t *testing.T, parity, other []byte) {
		got, err := fec.Recover(parity, [][]byte{other})
		if err != nil {
			return
		}
		again := fec.Parity([][]byte{got, other})
		if !bytes.Equal(parity, slices.Concat(again, make([]byte, len(parity)-len(again)))) {
			t.Fatalf("%x and %x do not have parity %x", got, other, parity)
		}
	})
}
