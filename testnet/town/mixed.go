package town

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
)

// mixedDiameter is the longest one-way distance in the mixed town.
const mixedDiameter = 120 * time.Millisecond

var mixedShares = []struct {
	kind    simlink.Kind
	percent int
}{{simlink.Fibre, 10}, {simlink.Cable, 35}, {simlink.WiFi, 20}, {simlink.DSL, 15}, {simlink.Mobile, 20}}

// MixedHomes returns the homes of the mixed town, in random order and places.
// Each kind of line has its share as nearly as the count allows. Every third
// fixed home is public.
func MixedHomes(count int, random *rand.Rand) []Home {
	var homes []Home
	percent, fixed := 0, 0
	for _, share := range mixedShares {
		for percent += share.percent; len(homes) < (count*percent+50)/100; {
			h := Scatter(HomeOn(share.kind), random)
			if share.kind != simlink.Mobile {
				if fixed++; fixed%3 == 2 {
					h.NAT = simlink.Public
				}
			}
			homes = append(homes, h)
		}
	}
	random.Shuffle(count, func(a, b int) { homes[a], homes[b] = homes[b], homes[a] })
	return homes
}

// Scatter puts a home anywhere on the mixed town's disc.
func Scatter(h Home, random *rand.Rand) Home {
	radius := float64(mixedDiameter/2) * math.Sqrt(random.Float64())
	sin, cos := math.Sincos(2 * math.Pi * random.Float64())
	h.At = simlink.Position{X: time.Duration(radius * cos), Y: time.Duration(radius * sin)}
	return h
}
