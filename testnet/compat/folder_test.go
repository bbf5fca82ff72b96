package compat_test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// The folders in testdata/format1 were written by the first release: a camera
// that imported the example's clip, and its keeper.
const (
	cameraPeer  = "12D3KooWQXoLat1MFrMn2gc3tjG8bNEtUQB4SUQcqf4aPBGnkeUX"
	blockedPeer = "12D3KooWQSEyjqFM4TcGh6WXmzsX49624hZb16km5f5BzF1Nssqn"
	recording   = "l4sgznwvei4idmarsg75fq2gjs3ooskv"
)

func copyOf(t *testing.T, name string) string {
	folder := t.TempDir()
	if err := os.CopyFS(folder, os.DirFS(filepath.Join("testdata", "format1", name))); err != nil {
		t.Fatal(err)
	}
	return folder
}

func TestAReleasedCamerasFolderOpensWhole(t *testing.T) {
	folder := copyOf(t, "camera")
	reservations := filepath.Join(folder, "errands.json")
	text, err := os.ReadFile(reservations)
	if err == nil { // so that they have not expired, whenever this runs
		err = os.WriteFile(reservations, bytes.ReplaceAll(text, []byte(`"2027-`), []byte(`"2127-`)), 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	camera := proc.Start(t, "--data", folder)
	status := camera.Command("status").Succeed()
	for _, want := range []string{cameraPeer, "Is the ferry running?", "Reservation 4fbcab1dc7d5121e863227f83c0ceb44"} {
		if !strings.Contains(status, want) {
			t.Errorf("status lacks %q:\n%s", want, status)
		}
	}
	camera.Command("block", "12D3KooWSYVKqtJ5aBBYA9EbYZ4Tt31kn7kH3VDzCAeQVWZJGEd9").Succeed()
	if saved, err := os.ReadFile(filepath.Join(folder, "blocked.json")); !bytes.Contains(saved, []byte(blockedPeer)) {
		t.Errorf("the block is lost: %s, %v", saved, err)
	}
	findAndPlay(t, camera)
}

func TestAReleasedKeepersFolderOpensWhole(t *testing.T) {
	findAndPlay(t, proc.Start(t, "--data", copyOf(t, "keeper"), "--keep", "10MB"))
}

func findAndPlay(t *testing.T, holder *proc.Node) {
	viewer := proc.Start(t, "--join", holder.Addr())
	proc.Eventually(t, "the recording is found by its place and time", func() bool {
		found := viewer.Search("--near", "53.544,9.966", "--from", "2026-04-30", "--to", "2026-05-02")
		return len(found) == 1 && found[0].ID == recording && found[0].Title == "Hafen, früh"
	})
	saved := filepath.Join(t.TempDir(), "saved.mp4")
	viewer.Command("watch", cameraPeer+"/harbour", "-o", saved).Succeed()
	proc.SamePictures(t, proc.Pictures(t, "../../testdata/clip.mp4"), proc.Pictures(t, saved))
}
