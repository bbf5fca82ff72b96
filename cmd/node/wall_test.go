//go:build bench

package main

import (
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

var wallFor = flag.Duration("wall-for", 48*time.Hour, "how long the eight cameras run, in virtual time")

type footprint struct{ disk, files, heap, goroutines, listed, listedEarlier int64 }

func footprintOf(t *testing.T, n *cluster.Node) (f footprint) {
	cluster.Must(t, filepath.WalkDir(n.Dir.Path(), func(_ string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return nil // a segment may have just been trimmed
		}
		if info, err := entry.Info(); err == nil {
			f.disk, f.files = f.disk+info.Size(), f.files+1
		}
		return nil
	}))
	count := func(q geoindex.Query) int64 {
		found, err := n.Index.Search(t.Context(), q)
		cluster.Must(t, err)
		return int64(len(found))
	}
	f.listed = count(geoindex.Query{From: time.Now().Add(-55 * time.Minute), To: time.Now().Add(-54 * time.Minute)})
	f.listedEarlier = count(geoindex.Query{To: time.Now().Add(-65 * time.Minute)})
	runtime.GC()
	runtime.GC() // the first only empties the pools
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	f.heap, f.goroutines = int64(memory.HeapAlloc), int64(runtime.NumGoroutine())
	return f
}

func TestEightCamerasStayFlatForTwoDays(t *testing.T) {
	const cameras, samples = 8, 8
	clip := proc.Clip(t, "clip.mp4", 60, "-r", "0.2", "-s", "48x32", "-g", "4", "-bf", "0", "-an")
	text := "publish:\n"
	for i := range cameras {
		text += fmt.Sprintf("- {source: clip.mp4, name: camera%d, at: [53.5, 9.%d], record: true, retain: 1h}\n", i, i)
	}
	path := filepath.Join(filepath.Dir(clip), "vantage.yaml")
	cluster.Must(t, os.WriteFile(path, []byte(text), 0o600))
	file, err := readConfig(path)
	cluster.Must(t, err)

	synctest.Test(t, func(t *testing.T) {
		n := cluster.New(t, 1).Bootstrap()
		cluster.Must(t, file.keepPublishing(n.Node, ""))
		const settled = 2 * time.Hour
		time.Sleep(settled)
		first := footprintOf(t, n)
		for i := range time.Duration(samples + 1) {
			now := footprintOf(t, n)
			t.Logf("after %v: %+v", settled+i*(*wallFor-settled)/samples, now)
			if now.disk > first.disk*11/10 || now.files > first.files+2*cameras || now.heap > first.heap*5/4 || now.goroutines > first.goroutines*5/4 ||
				now.listed != cameras || now.listedEarlier != 0 {
				t.Fatalf("it is not flat: at first %+v", first)
			}
			if i < samples {
				time.Sleep((*wallFor - settled) / samples)
			}
		}
		for _, h := range n.Holdings() {
			if kept := h.Length - h.Start.Time; kept < time.Hour || kept > 65*time.Minute || !h.Gapless() || h.Length < *wallFor-time.Minute {
				t.Errorf("%s keeps %v of %v", h.Descriptor.Name, kept, h.Length)
			}
		}
	})
}
