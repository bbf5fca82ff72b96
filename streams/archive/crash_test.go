package archive_test

import (
	"bufio"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams/archive"
)

const (
	framesPerSecond = 60 // pictures and sound
	victimLength    = 2 * time.Second
)

func victimStreams(round string) (live, imported footage.Stream) {
	return film("live "+round, victimLength), film("import "+round, victimLength/4)
}

// TestVictim is the process that TestKilledAtRandomMoments kills. It records one
// stream in real time and imports another meanwhile, and prints a line for each frame.
func TestVictim(t *testing.T) {
	dir := os.Getenv("ARCHIVE_VICTIM_DIR")
	if dir == "" {
		t.Skip("run by TestKilledAtRandomMoments")
	}
	live, imported := victimStreams(os.Getenv("ARCHIVE_VICTIM_ROUND"))
	fmt.Println("opening")
	a := open(t, dir)
	r, err := a.Create(live.Descriptor)
	must(t, err)
	w := r.NewWriter()
	for i, frame := range live.Frames {
		must(t, w.Add(frame...))
		fmt.Println("frame")
		if i == framesPerSecond/2 {
			must(t, store(t, a, imported).Sync())
			fmt.Println("imported")
		}
		time.Sleep(time.Second / framesPerSecond)
	}
	time.Sleep(time.Minute)
}

func TestKilledAtRandomMoments(t *testing.T) {
	const folders, rounds = 10, 10
	var all sync.WaitGroup
	for folder := range folders {
		all.Go(func() {
			t.Run(strconv.Itoa(folder), func(t *testing.T) {
				dir, random := t.TempDir(), rand.New(rand.NewPCG(uint64(folder), 2))
				for round := range rounds {
					frames, imported := killVictim(t, dir, strconv.Itoa(round), random)
					checkSurvivors(t, dir, strconv.Itoa(round), frames, imported)
				}
			})
		})
	}
	all.Wait()
}

// killVictim returns what the victim had reported when it died.
func killVictim(t *testing.T, dir, round string, random *rand.Rand) (frames int, imported bool) {
	victim := exec.Command(os.Args[0], "-test.run=^TestVictim$")
	victim.Env = append(os.Environ(), "ARCHIVE_VICTIM_DIR="+dir, "ARCHIVE_VICTIM_ROUND="+round)
	out, err := victim.StdoutPipe()
	must(t, errors.Join(err, victim.Start()))
	fatal := random.IntN(int(victimLength.Seconds() * framesPerSecond))
	for n, lines := 0, bufio.NewScanner(out); lines.Scan(); n++ {
		switch lines.Text() {
		case "opening":
		case "frame":
			frames++
		case "imported":
			imported = true
		default:
			t.Errorf("the victim said %s", lines.Text())
		}
		if n == fatal {
			time.AfterFunc(time.Duration(random.Int64N(int64(time.Second/framesPerSecond))), func() { _ = victim.Process.Kill() })
		}
	}
	if victim.Wait() == nil {
		t.Fatal("the victim was not killed")
	}
	return frames, imported
}

func checkSurvivors(t *testing.T, dir, round string, frames int, imported bool) {
	a := open(t, dir)
	defer a.Close()
	live, other := victimStreams(round)
	if imported {
		wantWhole(t, a.Recording(other.Descriptor.ID), other)
	}
	if safe := slices.Concat(live.Frames[:max(0, frames-framesPerSecond)]...); len(safe) > 0 {
		got, _, err := readAll(a.Recording(live.Descriptor.ID))
		must(t, err)
		samePieces(t, live.Pieces[:max(len(got), len(safe))], got)
	}
	for _, r := range a.Recordings() {
		if err := r.Check(); errors.Is(err, archive.ErrDamaged) || !r.State().Gapless() {
			t.Fatalf("a crash damaged a recording: %v, %v", err, r.State().Held)
		}
	}
}
