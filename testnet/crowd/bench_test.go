//go:build bench

package crowd_test

import (
	"testing"

	"github.com/vantage-p2p/vantage/streams"
)

func TestThreeHundredViewersInTurn(t *testing.T) {
	t.Run("helped", func(t *testing.T) { lookInTurn(t, 300, true) })
	t.Run("circuits", func(t *testing.T) { lookInTurn(t, 300, false) })
}

func TestAHundredIsolatedGuests(t *testing.T) {
	few := venue{10, 2 * streams.Mbps, 1000 * streams.Mbps, true}.play(t)
	many := venue{100, 2 * streams.Mbps, 1000 * streams.Mbps, true}.play(t)
	if many.onTime < 0.99 || many.control > few.control*3/2 {
		t.Error("99% must be on time, with control traffic within 1.5 times that of ten")
	}
}

func TestAHundredNeighbours(t *testing.T) {
	if f := (venue{100, 2 * streams.Mbps, 20 * streams.Mbps, false}).play(t); f.onTime < 0.99 || f.copies > 2 {
		t.Error("99% must be on time, and at most 2 copies cross the line")
	}
}

func TestIsolatedGuestsOfASmallVenue(t *testing.T) {
	const viewers, stream = 14, 200 * streams.Kbps
	if f := (venue{viewers, stream, 1000 * streams.Mbps, true}).play(t); f.onTime < 0.95 || f.circuits >= viewers*(viewers-1)/2 {
		t.Error("isolated guests were late, or all pairs hold circuits")
	}
}
