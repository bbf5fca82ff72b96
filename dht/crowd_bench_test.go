//go:build bench

package dht

import (
	"testing"
	"time"
)

func TestAHundredThousandViewersMakeNoHotSpot(t *testing.T) {
	for seed := range uint64(3) {
		checkCrowd(t, seed, 10_000, 100_000, time.Minute)
	}
}
