//go:build bench

package town_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
)

func TestBenchMixedTown(t *testing.T) {
	for _, m := range []mixedTown{{viewers: 50, load: 0.2}, {viewers: 150, load: 0.1}} {
		m.steady, m.churnRounds = 20*time.Second, 3
		for _, film := range []footage.Profile{footage.HandHeld(), footage.WallCamera()} {
			for seed := uint64(1); seed <= 3; seed++ {
				t.Run(fmt.Sprintf("%d/%s/%d", m.viewers, film.Name, seed), func(t *testing.T) { m.judge(t, configure(t, film, seed)) })
			}
		}
	}
}
