package lane

import (
	"bytes"
	"encoding/hex"
	"slices"
	"testing"

	"pgregory.net/rapid"

	"github.com/vantage-p2p/vantage/swarm/internal/lane/session"
)

var alice, bob = offer(bytes.Repeat([]byte{1}, len(offer{}))), offer(bytes.Repeat([]byte{2}, len(offer{})))

func sealForBob(number uint64, packet []byte) []byte {
	return (&sealer{to: bob.id(), aead: newAEAD(alice, bob)}).seal(nil, number, packet)
}

func opens(o *opener, datagram []byte) bool {
	if _, ok := addressee(datagram); !ok {
		return false
	}
	_, _, ok := o.open(slices.Clone(datagram))
	return ok
}

func TestDatagramFormat(t *testing.T) {
	const want = "0b02020202000000000000000704e4d2347c0e966450455ec62eef0a2da08a8a58" // as in docs/protocol/lane.md
	got := sealForBob(7, []byte("lane"))
	if hex.EncodeToString(got) != want || len(got)-len("lane")+28 != session.Overhead {
		t.Errorf("sealed %x", got)
	}
}

func TestChangedOrReflectedDatagramsAreRefused(t *testing.T) {
	datagram, atBob := sealForBob(7, []byte("lane")), &opener{aead: newAEAD(alice, bob)}
	for bit := range 8 * len(datagram) {
		changed := slices.Clone(datagram)
		changed[bit/8] ^= 1 << (bit % 8)
		if opens(atBob, changed) || opens(atBob, datagram[:bit/8]) {
			t.Fatalf("accepted a change at bit %d", bit)
		}
	}
	if opens(&opener{aead: newAEAD(bob, alice)}, datagram) {
		t.Error("the sender accepted its own datagram")
	}
	if !opens(atBob, datagram) {
		t.Error("forgeries shut out the real datagram")
	}
}

func TestEachDatagramOpensOnce(t *testing.T) {
	number := rapid.Custom(func(t *rapid.T) uint64 {
		return rapid.Uint64Range(0, 3).Draw(t, "lap")*replayWindow + rapid.Uint64Range(0, 5).Draw(t, "slot")
	})
	rapid.Check(t, func(t *rapid.T) {
		atBob, seen, highest := &opener{aead: newAEAD(alice, bob)}, map[uint64]bool{}, uint64(0)
		for _, n := range rapid.SliceOf(number).Draw(t, "numbers") {
			ok := opens(atBob, sealForBob(n, nil))
			if ok && seen[n] || !ok && !seen[n] && n+replayWindow > highest {
				t.Fatalf("datagram %d after %v: opened %v", n, seen, ok)
			}
			seen[n], highest = true, max(highest, n)
		}
	})
}

func FuzzOpen(f *testing.F) {
	authentic := sealForBob(7, []byte("lane"))
	f.Add(authentic)
	f.Add([]byte{marker})
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if opens(&opener{aead: newAEAD(alice, bob)}, datagram) != bytes.Equal(datagram, authentic) {
			t.Fatalf("misjudged %x", datagram)
		}
	})
}
