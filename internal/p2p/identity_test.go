package p2p

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
)

func TestIdentityLastsAndIsPrivate(t *testing.T) {
	path := filepath.Join(t.TempDir(), "new", "key")
	made, err := LoadIdentity(path)
	if err != nil {
		t.Fatal(err)
	}
	for range 2 {
		again, err := LoadIdentity(path)
		info, _ := os.Stat(path)
		if err != nil || !made.Equal(again) || info.Mode().Perm() != 0o600 {
			t.Fatalf("error %v, same key %v, mode %v", err, made.Equal(again), info.Mode())
		}
		_ = os.Chmod(path, 0o644)
	}
}

func TestDamagedIdentityIsNeverAnotherKey(t *testing.T) {
	path := filepath.Join(t.TempDir(), "key")
	made, _ := LoadIdentity(path)
	whole, _ := os.ReadFile(path)
	for i := range whole {
		flipped := bytes.Clone(whole)
		flipped[i] ^= 1
		for _, damaged := range [][]byte{flipped, whole[:i]} {
			_ = os.WriteFile(path, damaged, 0o600)
			if key, err := LoadIdentity(path); err != nil {
				wantError(t, err, "is damaged")
			} else if !made.Equal(key) {
				t.Fatalf("damage at byte %d gave another identity", i)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(after, damaged) {
				t.Fatal("the damaged file was changed")
			}
		}
	}
}
