package datadir

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func mustOpen(t *testing.T, path string) *Dir {
	t.Helper()
	d, err := Open(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = d.Close() })
	return d
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestTokenIsPrivateAndLasts(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "folder")
	first := mustOpen(t, path)
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	second := mustOpen(t, path)
	if second.Token() != first.Token() || len(first.Token()) < 26 {
		t.Errorf("the token went from %q to %q", first.Token(), second.Token())
	}
	if info, err := os.Stat(second.Path(tokenFile)); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("token file: %v, %v; want mode 0600", info, err)
	}
}

func TestSecondNodeIsRefusedAndFirstStaysFindable(t *testing.T) {
	first := mustOpen(t, t.TempDir())
	if err := first.Announce(Running{URL: "http://127.0.0.1:1"}); err != nil {
		t.Fatal(err)
	}
	if _, err := Open(first.Path()); !errors.Is(err, ErrInUse) {
		t.Errorf("second Open: %v, want ErrInUse", err)
	}
	want := Running{URL: "http://127.0.0.1:1", Token: first.Token()}
	if got, err := Find(t.Context(), first.Path()); err != nil || got != want {
		t.Errorf("Find = %v, %v; want %v", got, err, want)
	}
}

func TestFindIgnoresWhatAKilledNodeLeft(t *testing.T) {
	path := t.TempDir()
	write(t, filepath.Join(path, lockFile), "")
	write(t, filepath.Join(path, runningFile), `{"http":"http://127.0.0.1:1"}`)
	if _, err := Find(t.Context(), path); !errors.Is(err, ErrNoNode) {
		t.Errorf("with no node: %v, want ErrNoNode", err)
	}
	mustOpen(t, path)
	gaveUp, cancel := context.WithCancel(t.Context())
	cancel()
	if got, err := Find(gaveUp, path); !errors.Is(err, ErrInUse) {
		t.Errorf("with a node that is starting: %v, %v; want ErrInUse", got, err)
	}
}

func TestUnknownFormatIsLeftUntouched(t *testing.T) {
	for format, want := range map[string]string{"2\n": "upgrade Vantage", "mp4": "format number"} {
		path := t.TempDir()
		write(t, filepath.Join(path, formatFile), format)
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("format %q: %v, want %q", format, err, want)
		}
		if files, _ := os.ReadDir(path); len(files) != 1 {
			t.Errorf("format %q: the folder now holds %v", format, files)
		}
	}
}

func TestUnwritableFolderIsNamed(t *testing.T) {
	file := filepath.Join(t.TempDir(), "file")
	write(t, file, "")
	for _, path := range []string{file, filepath.Join(file, "below")} {
		if _, err := Open(path); err == nil || !strings.Contains(err.Error(), "cannot write to the data folder "+path) {
			t.Errorf("Open(%s): %v", path, err)
		}
	}
}
