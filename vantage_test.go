package vantage_test

import (
	"errors"
	"io"
	"os"
	"testing"

	"github.com/vantage-p2p/vantage"
	"github.com/vantage-p2p/vantage/playback/mpegts"
	"github.com/vantage-p2p/vantage/streams"
)

var loopback = []string{"/ip4/127.0.0.1/udp/0/quic-v1"}

func TestAFolderKeepsTheIdentityAndAScratchOneGoes(t *testing.T) {
	folder, scratch := t.TempDir(), t.TempDir()
	t.Setenv("TMPDIR", scratch)
	var peers []string
	for _, dir := range []string{folder, folder, ""} {
		n := must(vantage.Start(t.Context(), vantage.Config{Dir: dir, Listen: loopback}))
		peers = append(peers, n.Peer())
		if err := n.Close(); err != nil {
			t.Fatal(err)
		}
	}
	if left := must(os.ReadDir(scratch)); peers[0] != peers[1] || peers[1] == peers[2] || len(left) > 0 {
		t.Errorf("the peers were %v, and %v is left", peers, left)
	}
}

func TestBadArgumentsAreInvalid(t *testing.T) {
	ctx := t.Context()
	n := must(vantage.Start(ctx, vantage.Config{Listen: loopback}))
	defer n.Close()
	second := func(_ any, err error) error { return err }
	for what, err := range map[string]error{
		"address": second(vantage.Start(ctx, vantage.Config{Listen: loopback, Join: []string{"/ip4/nonsense"}})),
		"network": second(vantage.Start(ctx, vantage.Config{Listen: loopback, Network: "a/b"})),
		"source":  second(n.Publish(ctx, "whip", vantage.PublishOptions{})),
		"place":   second(n.Publish(ctx, "testdata/clip.mp4", vantage.PublishOptions{Place: &streams.Place{Lat: 200}})),
		"id":      n.Watch(ctx, "nonsense", mpegts.NewWriter(io.Discard), vantage.WatchOptions{}),
	} {
		if !errors.Is(err, vantage.ErrInvalid) {
			t.Errorf("a bad %s gives %v", what, err)
		}
	}
}
