//go:build bench && linux

package keep_test

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/cluster"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// cost is what one run of a program took.
type cost struct {
	wall, cpu time.Duration
	megabytes int64 // peak resident memory
	stdout    string
}

func measure(t *testing.T, program string, args ...string) cost {
	t.Helper()
	syscall.Sync() // so that no run pays for the writes of the one before
	var stdout, stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	start := time.Now()
	if err := cmd.Run(); err != nil {
		t.Fatalf("%s: %v\n%s", cmd, err, &stderr)
	}
	state := cmd.ProcessState
	return cost{time.Since(start), state.UserTime() + state.SystemTime(), state.SysUsage().(*syscall.Rusage).Maxrss >> 10, stdout.String()}
}

func (c cost) String() string {
	return fmt.Sprintf("%6.2f s %6.2f CPU-s %4d MB", c.wall.Seconds(), c.cpu.Seconds(), c.megabytes)
}

func median(runs []cost) cost {
	slices.SortFunc(runs, func(a, b cost) int { return cmp.Compare(a.wall, b.wall) })
	return runs[len(runs)/2]
}

func TestImportAndExport(t *testing.T) {
	const rounds = 5
	ffmpeg, node, dir := testenv.Program(t, "ffmpeg"), proc.Binary(t), t.TempDir()
	remux := func(args ...string) cost {
		return measure(t, ffmpeg, append([]string{"-v", "error", "-y"}, args...)...)
	}
	seed, input, output := filepath.Join(dir, "seed.mp4"), filepath.Join(dir, "in.mp4"), filepath.Join(dir, "out.mp4")
	remux("-f", "lavfi", "-i", "testsrc2=s=640x360:r=30,noise=alls=30:allf=t", "-f", "lavfi", "-i", "sine", "-t", "4",
		"-c:v", "libx264", "-preset", "ultrafast", "-b:v", "16M", "-g", "60", "-c:a", "aac", seed)
	info, err := os.Stat(seed)
	cluster.Must(t, err)

	var peaks []int64
	for _, size := range []int64{200e6, 2e9} {
		data := filepath.Join(dir, "data")
		run := func(args ...string) cost {
			return measure(t, node, append(args, "--data", data, "--listen", "/ip4/127.0.0.1/udp/0/quic-v1", "--http", "127.0.0.1:0")...)
		}
		remux("-stream_loop", strconv.FormatInt(size/info.Size(), 10), "-i", seed, "-c", "copy", input)
		var remuxes, copies, imports, exports []cost
		for range rounds {
			remuxes = append(remuxes, remux("-i", input, "-c", "copy", output))
			cluster.Must(t, os.Remove(output))
			copies = append(copies, measure(t, "dd", "if="+input, "of="+output, "bs=1M", "conv=fsync"))
			cluster.Must(t, os.Remove(output))

			imported := run("publish", input, "--import", "--copies", "0", "--json")
			var stream struct{ ID string }
			cluster.Must(t, json.NewDecoder(strings.NewReader(imported.stdout)).Decode(&stream))
			// A virtual machine is slow to touch new memory. Like the others, the export
			// writes into page cache that has just been freed.
			remux("-i", input, "-c", "copy", output)
			cluster.Must(t, os.Remove(output))
			imports, exports = append(imports, imported), append(exports, run("watch", stream.ID, "-o", output))
			if saved, err := os.Stat(output); err != nil || saved.Size() < size*99/100 {
				t.Fatalf("the export is too small: %v", err)
			}
			cluster.Must(t, os.RemoveAll(data))
			cluster.Must(t, os.Remove(output))
		}
		baseline, imported, exported := median(remuxes), median(imports), median(exports)

		fmt.Printf("An MP4 of %d MB, each program from its start to its exit; the median of %d runs\n", size/1e6, rounds)
		fmt.Printf("  ffmpeg -c copy %v\n  dd conv=fsync  %v\n  import         %v\n  export         %v\n", baseline, median(copies), imported, exported)
		for what, c := range map[string]cost{"import": imported, "export": exported} {
			speed := baseline.wall.Seconds() / c.wall.Seconds()
			report(t, what+": speed over ffmpeg's", fmt.Sprintf("%.2f", speed), ">= 0.5", speed >= 0.5)
		}
		peaks = append(peaks, max(imported.megabytes, exported.megabytes))
	}
	growth := float64(peaks[1]) / float64(peaks[0])
	report(t, "peak memory at 2 GB over that at 200 MB", fmt.Sprintf("%.2f", growth), "flat", growth <= 1.25)
}
