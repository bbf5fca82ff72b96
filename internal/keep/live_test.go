package keep_test

import (
	"context"
	"errors"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
	"github.com/vantage-p2p/vantage/swarm"
)

func TestRewindFollowsALiveStreamToItsEnd(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keeper, viewer := addKeepers(c, 1)[0], c.Add(cluster.Options{})
		live := c.Add(cluster.Options{}).GoLive(camera(10), keep.RecordOptions{Copies: 1})
		time.Sleep(7 * time.Second)
		got, end := play(t, viewer, live.ID, -4*time.Second)
		samePieces(t, slices.Concat(live.Frames[2*footage.GOP:]...), got) // from the keyframe at 2 s
		if awaitWhole(t, keeper, live.ID); end == nil {
			t.Error("the viewer got no end")
		}
		keyframes, err := viewer.Keyframes(t.Context(), live.ID, 3*time.Second)
		if err != nil || !slices.Equal(keyframes, []time.Duration{0, 4 * time.Second, 8 * time.Second}) {
			t.Errorf("keyframes: %v, %v", keyframes, err)
		}
	})
}

func TestStreamWhoseCameraDiedStaysListedAndPlayable(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		addKeepers(c, 1)
		phone := c.Add(cluster.Options{})
		live := phone.GoLive(camera(10), keep.RecordOptions{Copies: 1})
		time.Sleep(6 * time.Second)
		phone.Host.Freeze()
		live.Cut()
		phone.Kill()
		time.Sleep(5 * time.Minute)
		viewer := c.Add(cluster.Options{})
		if found := searchHarbour(t, viewer); len(found) != 1 || !found[0].CutShort {
			t.Errorf("search found %+v", found)
		}
		got, end := play(t, viewer, live.ID, 0)
		samePieces(t, live.Pieces[:len(got)], got)
		if last := got[len(got)-1].Time; end != nil || last < 5*time.Second {
			t.Errorf("the recording goes to %v, with end %v", last, end)
		}
	})
}

func TestNextKeeperTakesOver(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keepers, viewer := addKeepers(c, 3), c.Add(cluster.Options{})
		live := c.Add(cluster.Options{}).GoLive(camera(12), keep.RecordOptions{Copies: 2, ViaKeeper: true})
		time.Sleep(3 * time.Second)
		if live.Recorder.Root() != keepers[0].Host.ID() {
			t.Fatal("the nearest keeper is not the root")
		}
		feed, err := viewer.Mesh.Watch(t.Context(), live.ID, swarm.Want{Top: streams.Full, Delay: time.Second})
		must(t, err)
		killer := time.AfterFunc(2*time.Second, keepers[0].Kill)
		defer killer.Stop()
		if _, end, err := cluster.Drain(t.Context(), feed); err != nil || end == nil {
			t.Errorf("the viewer did not see the stream to its end: %v", err)
		}
		for _, keeper := range keepers[1:] {
			awaitWhole(t, keeper, live.ID)
			got, _ := play(t, keeper, live.ID, 0)
			samePieces(t, live.Pieces, got)
		}
	})
}

// With one copy, the next keeper is a stranger to the swarm.
func TestViewersFindARootThatTookOverAtTheEnd(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		keepers, viewer := addKeepers(c, 2), c.Add(cluster.Options{})
		live := c.Add(cluster.Options{}).GoLive(camera(6), keep.RecordOptions{Copies: 1, ViaKeeper: true})
		killer := time.AfterFunc(5500*time.Millisecond, keepers[0].Kill)
		defer killer.Stop()
		time.Sleep(3 * time.Second)
		feed, err := viewer.Mesh.Watch(t.Context(), live.ID, swarm.Want{Top: streams.Full, Delay: time.Second})
		must(t, err)
		got, end, err := cluster.Drain(t.Context(), feed)
		if last := live.Pieces[len(live.Pieces)-1]; err != nil || end == nil ||
			!slices.ContainsFunc(got, func(p *streams.Piece) bool { return p.Layer == last.Layer && p.Seq == last.Seq }) {
			t.Errorf("the viewer did not see the stream to its end: %v, %v", end, err)
		}
	})
}

func TestWhatWasFilmedOfflineIsUploaded(t *testing.T) {
	for name, offline := range map[string]time.Duration{"back during the stream": 8 * time.Second, "back long after": 10 * time.Minute} {
		t.Run(name, func(t *testing.T) {
			inCluster(t, func(t *testing.T, c *cluster.Cluster) {
				keeper, phone := addKeepers(c, 1)[0], c.Add(cluster.Options{})
				live := phone.GoLive(camera(16), keep.RecordOptions{ViaKeeper: true})
				time.Sleep(2 * time.Second)
				phone.Host.Freeze()
				time.Sleep(offline)
				phone.Host.Thaw()
				c.Join(phone)
				awaitWhole(t, keeper, live.ID)
				phone.Kill()
				got, _ := play(t, keeper, live.ID, 0)
				samePieces(t, live.Pieces, got)
			})
		})
	}
}

func TestFullDiskStopsTheRecordingAndNotTheStream(t *testing.T) {
	if _, err := os.Stat("/dev/full"); err != nil {
		t.Skip("this system has no /dev/full")
	}
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		phone, viewer := c.Add(cluster.Options{}), c.Add(cluster.Options{})
		warnings := make(chan error, 2)
		live := phone.GoLive(camera(6), keep.RecordOptions{Warn: func(err error) { warnings <- err }})
		time.Sleep(2 * time.Second)
		file := fileOf(phone, live.ID)
		must(t, errors.Join(os.Rename(file, file+".aside"), os.Symlink("/dev/full", file)))
		defer os.Rename(file+".aside", file) //nolint:errcheck // closing the node reports it

		feed, err := viewer.Mesh.Watch(t.Context(), live.ID, swarm.Want{Top: streams.Full, Delay: time.Second})
		must(t, err)
		if _, end, err := cluster.Drain(t.Context(), feed); err != nil || end == nil {
			t.Errorf("the live stream stopped: %v", err)
		}
		if len(warnings) != 1 || !errors.Is(<-warnings, archive.ErrDiskFull) || !errors.Is(phone.Holding(live.ID).Trouble, archive.ErrDiskFull) {
			t.Error("the full disk was not reported once")
		}
	})
}

func TestPinRecordsALiveStreamFromThenOn(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		phone, fan := c.Add(cluster.Options{}), c.Add(cluster.Options{})
		s := footage.Film(phone.Capture.Key, streams.Info{}, camera(4))
		broadcast, err := phone.Mesh.Publish(s.Descriptor)
		must(t, err)
		broadcast.Send(slices.Concat(s.Frames[:2*footage.GOP+1]...)...)
		time.Sleep(time.Second)
		must(t, fan.Pin(t.Context(), s.Descriptor.ID))
		for _, frame := range s.Frames[2*footage.GOP+1:] {
			time.Sleep(footage.FrameTime / 2)
			broadcast.Send(frame...)
		}
		broadcast.End(t.Context(), s.End)
		eventually(t, "the pin is over", func() bool { return !fan.Holding(s.Descriptor.ID).Writing })
		got, _ := play(t, fan, s.Descriptor.ID, 0)
		samePieces(t, slices.Concat(s.Frames[2*footage.GOP:]...), got)
	})
}

type failingSource struct{ *footage.Camera }

func (s failingSource) Next(ctx context.Context) (streams.Frame, error) {
	f, err := s.Camera.Next(ctx)
	if err != nil {
		return f, os.ErrInvalid
	}
	return f, nil
}

func TestFailedImportLeavesNothing(t *testing.T) {
	inCluster(t, func(t *testing.T, c *cluster.Cluster) {
		phone := c.Add(cluster.Options{})
		author, err := streams.NewAuthor(phone.Capture.Key, streams.Nonce{}, streams.Info{Recorded: true})
		must(t, err)
		err = phone.Import(t.Context(), author, failingSource{camera(40)}, keep.ImportOptions{})
		if _, statErr := os.Stat(fileOf(phone, author.Descriptor().ID)); !errors.Is(err, os.ErrInvalid) || statErr == nil {
			t.Errorf("the import gave %v, and its file %v", err, statErr)
		}
	})
}
