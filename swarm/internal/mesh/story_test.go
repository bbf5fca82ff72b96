package mesh_test

import (
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/mesh"
	"github.com/vantage-p2p/vantage/swarm/internal/sim"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

var rewrite = flag.Bool("rewrite", false, "write what the stories now print into testdata")

// TestStories runs the scripts in testdata. A script is paragraphs of commands,
// each followed by a line of four dashes and what they print. The stream is
// 500 kbit/s, and rates are in kbit/s.
//
//	camera RATE      start filming on an uplink
//	server           start a public node, which those who join later call
//	join NAME RATE   watch, on an uplink. At 0, a viewer offers none of it
//	uplink NAME RATE change an uplink
//	kill NAME        stop without a word
//	leave NAME       leave politely
//	run DURATION     print the changes of parent, and the pieces that came late
//	parents          print who takes which substreams from whom
func TestStories(t *testing.T) {
	paths, _ := filepath.Glob("testdata/*.txt")
	if len(paths) == 0 {
		t.Fatal("there are no stories")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			script, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			s := story{t: t}
			paragraphs := strings.Split(strings.TrimSpace(string(script)), "\n\n")
			for i, paragraph := range paragraphs {
				commands, _, _ := strings.Cut(paragraph, "\n----")
				paragraphs[i] = strings.Join(slices.Concat([]string{commands, "----"}, s.tell(commands)), "\n")
				if paragraphs[i] != paragraph && !*rewrite {
					t.Fatalf("got:\n%s\n\nwant:\n%s\n\nIf that is as good, run with -rewrite.", paragraphs[i], paragraph)
				}
			}
			if *rewrite {
				if err := os.WriteFile(path, []byte(strings.Join(paragraphs, "\n\n")+"\n"), 0o644); err != nil {
					t.Fatal(err)
				}
			}
		})
	}
}

type story struct {
	*stage
	t *testing.T
	// names is by peer index.
	names []string
	lines []string
}

func (s *story) tell(commands string) []string {
	s.lines = nil
	for command := range strings.Lines(commands) {
		if words := strings.Fields(command); words[0] != "#" {
			s.do(words[0], words[1:])
		}
	}
	return s.lines
}

func (s *story) do(verb string, args []string) {
	switch verb {
	case "camera":
		s.stage, s.names = newStage(s.t, sim.Config{Seed: 1, Publisher: s.rate(args[0])}), []string{"camera"}
		s.Notice = s.report
		s.wait(2 * second)
	case "server":
		s.AddHelper(100 * streams.Mbps)
		s.names = append(s.names, "server")
	case "join":
		s.names = append(s.names, args[0])
		rate := s.rate(args[1])
		s.join(1, trial.Seat{Uplink: max(rate, home.Uplink), Upload: rate, Top: streams.Full})
	case "uplink":
		s.peer(args[0]).SetUplink(s.rate(args[1]))
	case "kill":
		s.peer(args[0]).Kill()
	case "leave":
		s.peer(args[0]).Leave()
	case "run":
		d, err := time.ParseDuration(args[0])
		if err != nil {
			s.t.Fatal(err)
		}
		s.run(d)
	case "parents":
		s.printParents()
	default:
		s.t.Fatalf("unknown command %q", verb)
	}
}

func (s *story) rate(kbps string) streams.Bitrate {
	n, err := strconv.Atoi(kbps)
	if err != nil {
		s.t.Fatal(err)
	}
	return streams.Bitrate(n) * streams.Kbps
}

func (s *story) peer(name string) *sim.Peer { return s.Peers[slices.Index(s.names, name)] }

func (s *story) print(format string, args ...any) {
	s.lines = append(s.lines, fmt.Sprintf(format, args...))
}

func (s *story) report(p *sim.Peer, n mesh.Notice) {
	at := fmt.Sprintf("%4.1fs %s", s.Now().Seconds(), s.names[p.Index])
	switch n.Kind {
	case mesh.NewParent:
		why := "its parent " + string(n.Reason)
		if n.Reason == mesh.Joined {
			why = "it joins"
		}
		// Substreams that move together share a line.
		line := fmt.Sprintf("%s moves to %s, as %s:", at, s.names[s.Peer(n.Peer).Index], why)
		same := slices.IndexFunc(s.lines, func(l string) bool { return strings.HasPrefix(l, line) })
		if same < 0 {
			same, s.lines = len(s.lines), append(s.lines, line)
		}
		s.lines[same] += fmt.Sprint(" ", n.Feed)
	case mesh.Called:
		s.print("%s is called by %s", at, s.names[s.Peer(n.Peer).Index])
	case mesh.Left:
		s.print("%s has left", at)
	}
}

// run counts the pieces that fall due meanwhile, from a second after each viewer started.
func (s *story) run(d time.Duration) {
	from := s.Now()
	s.wait(d)
	onTime := true
	for _, v := range s.Peers {
		if s.pieces[v] == nil || v.Dead || v.Left {
			continue
		}
		started, late := trial.Never, 0
		for _, at := range s.pieces[v] {
			started = min(started, at)
		}
		for _, p := range s.filmed {
			at, ok := s.pieces[v][mesh.PieceID{Layer: p.Layer, Seq: p.Seq}]
			if due := p.Time + trial.Deadline; p.Time >= started+second && due > from && due <= s.Now() && (!ok || at > due) {
				late++
			}
		}
		if started == trial.Never {
			s.print("%s has got nothing", s.names[v.Index])
		} else if late > 0 {
			s.print("%s did not get %d pieces in time", s.names[v.Index], late)
		}
		onTime = onTime && started != trial.Never && late == 0
	}
	if onTime {
		s.print("every piece came in time")
	}
}

func (s *story) printParents() {
	for _, p := range s.Peers {
		var parents []string
		for _, n := range p.Status().Parents {
			parents = append(parents, fmt.Sprint(s.names[s.Peer(n.Peer).Index], " ", n.Feeds))
		}
		if len(parents) > 0 {
			s.print("%s <- %s", s.names[p.Index], strings.Join(parents, ", "))
		}
	}
}
