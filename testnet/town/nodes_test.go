package town_test

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/status"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/town"
)

// playToOne has a camera on one kind of line film for a viewer on another.
func playToOne(t *testing.T, camera, viewer simlink.Kind, viaKeeper bool, script func(*town.Town, *town.Member)) {
	c := configure(t, footage.HandHeld(), 1)
	c.Server, c.Camera, c.ViaKeeper = town.HomeOn(simlink.Server), town.HomeOn(camera), viaKeeper
	town.Play(t, c, func(tn *town.Town) {
		v := tn.AddViewer(town.HomeOn(viewer))
		time.Sleep(4 * time.Second)
		tn.Publish()
		tn.Watch(v)
		time.Sleep(3 * time.Second)
		script(tn, v)
	})
}

func TestStatusShowsAHelperForAsLongAsItIsNeeded(t *testing.T) {
	playToOne(t, simlink.Cable, simlink.Mobile, false, func(tn *town.Town, v *town.Member) {
		if s := status.Of(tn.Node(tn.Server)).Streams; len(s) != 1 || s[0].Role != "helper" || len(s[0].Children) != 1 {
			t.Errorf("the server has %+v", s)
		}
		tn.Kill(v)
		time.Sleep(20 * time.Second)
		if s := status.Of(tn.Node(tn.Server)).Streams; len(s) != 0 {
			t.Errorf("with no viewer left, the server has %+v", s)
		}
	})
}

func TestAServerDoesNotHelpABlockedPublisher(t *testing.T) {
	playToOne(t, simlink.Cable, simlink.Cable, false, func(tn *town.Town, _ *town.Member) {
		server := tn.Node(tn.Server)
		if err := server.SetBlocked(tn.Node(tn.Camera).Host.ID(), true); err != nil {
			t.Error(err)
		}
		time.Sleep(3 * time.Second) // its children get the time to move
		tn.Watch(tn.AddViewer(town.HomeOn(simlink.Fibre)))
		for range 50 {
			time.Sleep(100 * time.Millisecond)
			if slices.ContainsFunc(status.Of(server).Streams, func(s status.Stream) bool { return len(s.Children) > 0 || s.ReceivedBytes > 0 }) {
				t.Errorf("the server has %+v", status.Of(server).Streams)
				break
			}
		}
		if r := tn.Report(tn.Run(4 * time.Second)); len(r.Viewers) != 2 || len(r.Missed()) > 0 {
			t.Errorf("without it the viewers had %v", r)
		}
	})
}

func TestPublishSaysWhatWouldFitAndTheRecordingEndsUpWhole(t *testing.T) {
	playToOne(t, simlink.Cable, simlink.Cable, true, func(tn *town.Town, _ *town.Member) {
		usual := tn.Camera.Access()
		narrow := usual
		narrow.Up.Rate = 1500 * streams.Kbps
		tn.Camera.SetAccess(narrow)
		if during := tn.Report(tn.Run(8 * time.Second)).Viewers[0]; during.Sound < 0.85 || during.OnTime > 0.7 {
			t.Errorf("in the dip: %v", during)
		}
		tn.Camera.SetAccess(usual)
		time.Sleep(20 * time.Second)
		publication := tn.Node(tn.Camera).Capture.Publications()[0]
		p, err := tn.Node(tn.Camera).Capture.Publication(publication.ID)
		if err != nil {
			t.Error(err)
			return
		}
		p.Stop()
		var said []string
		for warning := range p.Warnings() {
			said = append(said, warning)
		}
		all := strings.Join(said, "\n")
		if fits := rateIn(all); fits < 0.7 || fits > 1.4 || !strings.Contains(all, "carries the whole stream again") {
			t.Errorf("publish said %q", said)
		}

		time.Sleep(40 * time.Second)
		own, kept := tn.Node(tn.Camera).Recordings.List(), tn.Node(tn.Server).Recordings.List()
		if len(kept) != 1 || !kept[0].Whole || !kept[0].End.Equal(own[0].End) {
			t.Errorf("the camera has %+v, and its keeper %+v", own, kept)
		}
	})
}

// rateIn finds the Mbit/s that a warning advises.
func rateIn(warning string) float64 {
	found := regexp.MustCompile(`a stream of ([\d.]+) (k|M)bit/s would fit`).FindStringSubmatch(warning)
	if found == nil {
		return 0
	}
	rate, _ := strconv.ParseFloat(found[1], 64)
	if found[2] == "k" {
		rate /= 1000
	}
	return rate
}
