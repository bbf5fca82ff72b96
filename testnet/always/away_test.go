package always

import (
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/persist"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// awayFor outlasts every time limit. With the bench tag it is a day, which takes half a minute.
var awayFor = 30 * time.Minute

// The node runs in virtual time, and its camera is a real process. Virtual time
// stands still while the two are connected, and races while they are not.
func TestRTSPCameraThatIsLongAwayComesBack(t *testing.T) {
	t.Parallel()
	address, data, clip := closedPort(t), t.TempDir(), proc.Clip(t, "clip.mp4", 1)
	camera := proc.Start(t, "--rtsp", address, "--data", data)
	link := camera.Publish(clip, "--persist").Link
	cameraIsUp := func() bool { return stateOf(t, camera, "live").Up }
	proc.Eventually(t, "the camera is up", cameraIsUp)

	var (
		service          atomic.Pointer[persist.Service]
		finished         atomic.Bool
		waited           = make(chan struct{})
		cameraBack, done = make(chan struct{}), make(chan struct{})
	)
	go func() {
		defer close(done)
		synctest.Test(t, func(t *testing.T) {
			n := cluster.New(t, 1).Bootstrap()
			_, err := n.Persist.Add(t.Context(), capture.Request{Source: "rtsp://" + address + "/" + link, Keeping: capture.Keeping{Record: true}})
			must(t, err)
			service.Store(n.Persist)
			time.Sleep(awayFor)
			close(waited)
			<-cameraBack
			for !finished.Load() {
				time.Sleep(time.Second)
			}
		})
	}()
	await := func(what string, holds func(persist.State) bool) (state persist.State) {
		proc.Eventually(t, what, func() bool {
			if s := service.Load(); s != nil {
				states, _ := s.States()
				state = states[0]
			}
			return holds(state)
		})
		return state
	}
	first := await("frames come", func(s persist.State) bool { return s.Up })
	camera.Kill()
	select {
	case <-waited:
	case <-done:
		t.FailNow()
	}
	away := await("its state is known", func(persist.State) bool { return true })
	if away.Up || away.Since.Sub(first.Since) > time.Minute || !strings.Contains(away.Why, "connection refused") {
		t.Errorf("after %v without the camera: %+v", awayFor, away)
	}
	camera = proc.Start(t, "--rtsp", address, "--data", data)
	proc.Eventually(t, "the camera is up", cameraIsUp)
	close(cameraBack)
	back := await("frames come again", func(s persist.State) bool { return s.Up })
	if took := back.Since.Sub(first.Since) - awayFor; took > 15*time.Second || back.Link != first.Link || back.Stream == "" {
		t.Errorf("%v after the camera returned: %+v", took, back)
	}
	finished.Store(true)
	camera.Kill()
	<-done
}
