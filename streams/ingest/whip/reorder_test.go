package whip

import (
	"slices"
	"testing"
	"time"

	"github.com/pion/rtp"
	"pgregory.net/rapid"
)

func TestReordererMendsOrderAndGivesUpOnAllLossesAtOnce(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		first := rapid.Uint16().Draw(t, "first")
		r := reorderer{wait: resendWait}
		var got []uint16
		add := func(n uint16, now time.Duration) {
			for _, p := range r.add(&rtp.Packet{Header: rtp.Header{SequenceNumber: first + n}}, now) {
				got = append(got, p.SequenceNumber-first)
			}
		}
		add(0, 0)
		for _, n := range rapid.Permutation([]uint16{1, 2, 2, 3, 4, 7, 9, 11}).Draw(t, "order") {
			add(n, 0)
		}
		add(6, resendWait) // which does not start the wait for 5 anew
		early := len(got)
		add(12, resendWait+1)
		add(5, resendWait+1)
		add(14, resendWait+1)
		if early != 5 || !slices.Equal(got, []uint16{0, 1, 2, 3, 4, 6, 7, 9, 11, 12}) {
			t.Fatal(early, got)
		}
	})
}
