package viewing

import "testing"

func TestSplitPath(t *testing.T) {
	const id, peer = "abcdefghijklmnopqrstuvwxyz234567", "12D3KooWD3eckifWpRn9wQpMG9R9hX3sD158z7EqHWmweQAJU5SA"
	for _, want := range [][2]string{
		{id, ".ts"}, {id, ""}, {id, "/index.m3u8"}, {id, "/video/7.mp4"},
		{peer + "/porch", ".mp4"}, {peer + "/cam.2", ".ts"}, {peer + "/cam.2", "/index.m3u8"},
	} {
		if stream, rest := SplitPath(want[0] + want[1]); [2]string{stream, rest} != want {
			t.Errorf("got %q, %q; want %q", stream, rest, want)
		}
	}
}
