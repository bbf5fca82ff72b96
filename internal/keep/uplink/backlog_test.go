package uplink

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
)

func TestNextKeeperStartsJustBeforeTheLastStopped(t *testing.T) {
	s := footage.Film(footage.Key(1), streams.Info{}, footage.NewCamera(50*streams.Kbps, 11*time.Second))
	for footageEnded, want := range map[time.Duration]time.Duration{
		4 * time.Second:  3*time.Second - overlap,
		11 * time.Second: 10 * time.Second, // too long ago, so the newest keyframe
	} {
		var b backlog
		for _, p := range s.Pieces {
			if p.Time > footageEnded {
				break
			}
			if b.add(p); p.Time <= 3*time.Second {
				b.take()
				b.acknowledge(1 << 40) // more than was sent
			}
		}
		b.rewind()
		if first := b.take()[0]; first.Time != want || first.Index != 0 {
			t.Errorf("after %v it resumed at %v, not %v", footageEnded, first.Time, want)
		}
	}
}
