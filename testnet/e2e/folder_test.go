package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/testnet/proc"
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
