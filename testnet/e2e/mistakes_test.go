package e2e

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

func TestAMistakeGivesOneLineAndAnExitCode(t *testing.T) {
	t.Parallel()
	const unknownID = "abcdefghijklmnopqrstuvwxyz234567"
	node := proc.Start(t)
	takenTCP := strings.TrimPrefix(node.HTTP, "http://")
	takenUDP, _, _ := strings.Cut(node.Addr(), "/p2p/")
	deaf, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = deaf.Close() })
	nobody := fmt.Sprintf("/ip4/127.0.0.1/udp/%d/quic-v1/p2p/%s", deaf.LocalAddr().(*net.UDPAddr).Port, "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA")
	folderWith := func(name, content string) string {
		return filepath.Dir(writeFile(t, filepath.Join(t.TempDir(), name), content))
	}
	clip := proc.Clip(t, "clip.mp4", 1)
	oldCodec := proc.Clip(t, "old.mp4", 1, "-c:v", "mpeg4")
	precious := writeFile(t, filepath.Join(t.TempDir(), "precious.ts"), "keep me")
	damaged := folderWith("identity", "not a key")

	cases := []struct {
		args []string
		code int
		want string
	}{
		{[]string{"--join", "localhost:4001"}, 2, "localhost:4001"},
		{[]string{"--join", nobody}, 1, "no answer from"},
		{[]string{"search", "--join", nobody}, 1, "no answer from"},
		{[]string{"status", "--join", nobody, "--data", node.Data}, 1, "no answer from"},
		{[]string{"search", "--join", node.Addr(), "--network", "other"}, 1, "network"},
		{[]string{"watch", unknownID, "--join", node.Addr(), "-o", precious}, 1, "no peer has stream"},
		{[]string{"watch", node.Peer + "/nothing", "--data", node.Data}, 1, "/nothing"},
		{[]string{"watch", unknownID}, 1, "--join"},
		{[]string{"watch", "abc"}, 2, "not a stream id"},
		{[]string{"watch", unknownID, "-o", "x.avi"}, 2, ".ts or .mp4"},
		{[]string{"watch", unknownID, "--quality", "best"}, 2, "keyframes"},
		{[]string{"publish", "no-such-file.mp4"}, 1, "no-such-file.mp4"},
		{[]string{"publish", oldCodec, "--data", node.Data}, 1, "--reencode"},
		{[]string{"publish", clip, "--at", "file"}, 1, "give --at coordinates"},
		{[]string{"publish", clip, "--at", "151,33"}, 2, "151"},
		{[]string{"publish", clip, "--name", "a/b"}, 2, "--name"},
		{[]string{"publish"}, 2, "publish --help"},
		{[]string{"publish", "rtmp", "--rtmp", takenTCP}, 1, "--rtmp"},
		{[]string{"search", "--from", "03/04/2026"}, 2, "--from"},
		{[]string{"search", "--radius", "5km"}, 2, "--near"},
		{[]string{"serach"}, 2, "search"},
		{[]string{"--upload", "fast"}, 2, "--upload"},
		{[]string{"--http", "7480"}, 2, "HOST:PORT"},
		{[]string{"--http", takenTCP}, 1, "--http"},
		{[]string{"--listen", takenUDP}, 1, "--listen"},
		{[]string{"--data", node.Data}, 1, "another node is using"},
		{[]string{"--data", folderWith("format", "99")}, 1, "upgrade"},
		{[]string{"--data", damaged}, 1, "identity"},
	}
	processes := make([]*proc.Process, len(cases))
	for i, c := range cases {
		processes[i] = proc.Loopback.Command(t, c.args...)
	}
	for i, c := range cases {
		code, said := processes[i].Wait(), processes[i].Stderr()
		if code != c.code || strings.Count(said, "\n") != 1 || !strings.Contains(said, c.want) || processes[i].Stdout() != "" {
			t.Errorf("%q: exit %d, said %q, printed %q; want exit %d and one line with %q", c.args, code, said, processes[i].Stdout(), c.code, c.want)
		}
		t.Logf("%s", strings.TrimSpace(said))
	}
	for path, want := range map[string]string{precious: "keep me", filepath.Join(damaged, "identity"): "not a key"} {
		if got, _ := os.ReadFile(path); string(got) != want {
			t.Errorf("%s now holds %q", path, got)
		}
	}
}
