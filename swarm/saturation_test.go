package swarm

import (
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
)

func TestSaturationNeedsAQueueThatStands(t *testing.T) {
	// Each character is half a second, and q is one with a queue.
	for story, want := range map[string]bool{
		"qqq": false, "qq..qq..qq..qq": false, "qqqqq": true, "qq.qq": true,
		"qqqqq........q........": true, "qqqqq..........": false, "qqqqq..........qq": false,
	} {
		var s saturation
		now := mesh.Epoch
		for step := range strings.SplitSeq(story, "") {
			now += time.Second / 2
			s.note(now, step == "q")
		}
		if s.holds(now) != want {
			t.Errorf("%s: want %v", story, want)
		}
	}
}
