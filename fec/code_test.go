package fec_test

import (
	"bytes"
	"testing"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/fec"
)

func TestAnyEnoughShardsGiveTheMessage(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		data := rapid.IntRange(1, 12).Draw(t, "data")
		total := rapid.IntRange(data+1, 256).Draw(t, "total")
		code, err := fec.NewCode(data, total)
		if err != nil {
			t.Fatal(err)
		}
		message := bytes.Repeat(rapid.SliceOf(rapid.Byte()).Draw(t, "bytes"), rapid.IntRange(1, 200).Draw(t, "times"))
		shards := map[int][]byte{}
		for _, i := range rapid.SliceOfNDistinct(rapid.IntRange(0, total-1), data, data, rapid.ID).Draw(t, "indexes") {
			if _, err := code.Join(shards, len(message)); err == nil {
				t.Fatalf("joined %d of %d shards", len(shards), data)
			}
			shards[i] = code.Shard(message, i)
		}
		if got, err := code.Join(shards, len(message)); err != nil || !bytes.Equal(got, message) {
			t.Fatalf("joined %x, %v", got, err)
		}
	})
}

// Shards cross the network, so the library must never change how it makes them.
func TestShardsAreValuesOfThePolynomial(t *testing.T) {
	code, _ := fec.NewCode(2, 256)
	for i := range 256 {
		// The lines through (0,5),(1,4) and (0,0),(1,2) are x+5 and 2x.
		want := []byte{byte(i) ^ 5, byte(i<<1) ^ byte(i>>7)*0x1d}
		if got := code.Shard([]byte{5, 0, 4, 2}, i); !bytes.Equal(got, want) {
			t.Fatalf("shard %d is %x, want %x", i, got, want)
		}
	}
}

func TestImpossibleCodesAreRefused(t *testing.T) {
	for _, c := range [][2]int{{0, 4}, {4, 4}, {4, 257}, {-1, 0}} {
		if _, err := fec.NewCode(c[0], c[1]); err == nil {
			t.Errorf("made a code of %d in %d", c[0], c[1])
		}
	}
}

func FuzzJoin(f *testing.F) {
	code, _ := fec.NewCode(2, 8)
	f.Add(0, []byte("ab"), 7, []byte("cd"), 4)
	f.Add(-1, []byte("a"), 8, []byte{}, -3)
	f.Fuzz(func(t *testing.T, i int, a []byte, j int, b []byte, size int) {
		got, err := code.Join(map[int][]byte{i: a, j: b}, size)
		if err == nil && (len(got) != size || size == 2*len(a) && !bytes.Equal(code.Shard(got, i), a)) {
			t.Fatalf("joined %x", got)
		}
	})
}
