package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// The fixture was written by the first release, and is never to be made anew.
// Its key belongs to no node but this test's.
func TestDataFolderOfTheFirstReleaseStillOpens(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	if err := os.CopyFS(data, os.DirFS("testdata/data-folder-1")); err != nil {
		t.Fatal(err)
	}
	other := proc.Start(t)
	peers, err := os.ReadFile(filepath.Join(data, "peers"))
	if err != nil {
		t.Fatal(err)
	}
	writeFile(t, filepath.Join(data, "peers"), strings.Replace(string(peers), "ADDRESS", other.Addr(), 1))

	node := proc.Start(t, "--data", data)
	if want := "12D3KooWSSr13arWkNW1581Z7HmmAESMYSQKCe2WRLh2uqx8NwmV"; node.Peer != want {
		t.Errorf("the node is %s, want %s", node.Peer, want)
	}
	for route, want := range map[string]string{
		"status": `"id":"9da7056fec8c650f38c8e156be4fb866"`,
		"blocks": "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA",
	} {
		if got := get(t, node.HTTP+"/api/v1/"+route); !strings.Contains(got.body, want) {
			t.Errorf("%s lacks %s: %v", route, want, got)
		}
	}
	found := findOne(t, other, "--near", "60,5", "--recorded")
	saved := filepath.Join(t.TempDir(), "saved.mp4")
	other.Command("watch", found.ID, "-o", saved).Succeed()
	if pictures := proc.Pictures(t, saved); found.Title != "Format 1" || len(pictures) != 10 {
		t.Errorf("%q has %d pictures", found.Title, len(pictures))
	}
}

func TestFilesThatAWindowsEditorSavedStillOpen(t *testing.T) {
	t.Parallel()
	const blocked = "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA"
	data := t.TempDir()
	for name, text := range map[string]string{"format": "1", "token": "my-own", "blocked.json": `["` + blocked + `"]`} {
		writeFile(t, filepath.Join(data, name), "\ufeff"+text+"\r\n")
	}
	node := proc.Start(t, "--data", data)
	if got := get(t, node.HTTP+"/api/v1/blocks"); !strings.Contains(got.body, blocked) || node.Token() != "my-own" {
		t.Errorf("the blocks are %v, and the token is %q", got, node.Token())
	}
}

func TestACommandAboutTheFolderHasItsNodeJoin(t *testing.T) {
	t.Parallel()
	node, keeper := proc.Start(t), proc.Start(t, "--keep", "1GB")
	peers := writeFile(t, filepath.Join(t.TempDir(), "peers"), keeper.Addr())
	clip := proc.Clip(t, "clip.mp4", 1)
	// The file's name means nothing in the node's own working folder.
	elsewhere := proc.Host{Prefix: []string{"env", "-C", filepath.Dir(peers)}}
	elsewhere.Command(t, "publish", clip, "--import", "--copies", "1", "--data", node.Data, "--join", "peers", "--listen", "/ip4/127.0.0.1/tcp/0").Succeed()
	for _, holder := range []*proc.Node{node, keeper} {
		proc.Eventually(t, "a copy at "+holder.Peer, func() bool {
			return strings.Contains(holder.Command("recordings", "--json").Succeed(), `"publisher":"`+node.Peer)
		})
	}
}
