package mesh

import (
	"errors"
	"testing"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/guard"
)

func TestAPanicInATickEndsOnlyItsSwarm(t *testing.T) {
	n := NewNode(Config{Self: "viewer", Upload: -1})
	broken, sound := streams.ID{1}, streams.ID{2}
	n.Watch(Epoch, broken, Preferences{})
	n.Watch(Epoch, sound, Preferences{})
	n.swarms[0].partners.list = []*partner{nil}
	n.Tick(Epoch + tickEvery)
	var failed, searched []streams.ID
	n.Drain(Epoch+tickEvery, func(out *Output) {
		for _, notice := range out.Notices {
			if notice.Kind == Failed && errors.Is(notice.Err, guard.ErrPanic) {
				failed = append(failed, notice.Stream)
			} else if notice.Kind == Search {
				searched = append(searched, notice.Stream)
			}
		}
	})
	if len(failed) != 1 || failed[0] != broken || len(searched) != 1 || searched[0] != sound {
		t.Errorf("failed: %v; still looking for members: %v", failed, searched)
	}
	if _, in := n.Status(broken); in {
		t.Error("it is still in the swarm that failed")
	}
}
