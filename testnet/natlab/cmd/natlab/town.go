package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"

	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// A town is a lab with a node at each site.
type town struct {
	lab          *natlab.Lab
	program, dir string
	nodes        []*node
	processes    []*exec.Cmd
	stream       string
}

type node struct {
	name, data string
	machine    *natlab.Machine

	Peer      string
	Addrs     []string
	Situation string
}

func newTown(program string) (*town, error) {
	lab, err := natlab.New()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "natlab")
	if err != nil {
		lab.Close()
		return nil, err
	}
	return &town{lab: lab, program: program, dir: dir}, nil
}

func (t *town) close() {
	for _, p := range slices.Backward(t.processes) {
		_ = p.Process.Kill()
		_ = p.Wait()
	}
	t.lab.Close()
	_ = os.RemoveAll(t.dir)
}

func (t *town) testPicture() (string, error) {
	path := filepath.Join(t.dir, "picture.mp4")
	args := strings.Fields("-v error -f lavfi -i testsrc2=size=320x240:rate=30 -t 10 -c:v libx264 -preset ultrafast -g 30")
	if out, err := exec.Command("ffmpeg", append(args, path)...).CombinedOutput(); err != nil {
		return "", fmt.Errorf("ffmpeg made no test picture (%w %s); install it, or give -source", err, out)
	}
	return path, nil
}

func (t *town) populate(ctx context.Context, homes []string, source string) error {
	relay, err := t.addNode("relay", natlab.Public, "--relay")
	for i := 0; err == nil && ctx.Err() == nil && i < len(homes); i++ {
		_, err = t.addNode(fmt.Sprintf("home%d", i+1), natlab.Kind(homes[i]), "--join", relay.Addrs[0])
	}
	if err != nil || ctx.Err() != nil {
		return err
	}
	var publication struct{ ID string }
	if err := t.start(t.nodes[1], &publication, "publish", source, "--loop", "--title", "NAT lab", "--at", "48.8584,2.2945"); err != nil {
		return err
	}
	t.stream = publication.ID
	for _, viewer := range t.nodes[2:] {
		if err := t.start(viewer, nil, "watch", t.stream, "-o", "-"); err != nil {
			return err
		}
	}
	var checks sync.WaitGroup
	for _, n := range t.nodes {
		checks.Go(func() { t.ask(n, n, "netcheck") })
	}
	checks.Wait()
	return nil
}

func (t *town) addNode(name string, kind natlab.Kind, flags ...string) (*node, error) {
	site, err := t.lab.AddSite(kind)
	if err != nil {
		return nil, err
	}
	n := &node{name: name, data: filepath.Join(t.dir, name)}
	if n.machine, err = site.AddMachine(); err != nil {
		return nil, err
	}
	t.nodes = append(t.nodes, n)
	return n, t.start(n, n, append(flags, natlab.Flags()...)...)
}

func (t *town) command(n *node, args []string) *exec.Cmd {
	return n.machine.Command(t.program, append(args, "--json", "--data", n.data)...)
}

// start runs a command until the town closes, and decodes its first line.
func (t *town) start(n *node, firstLine any, args ...string) error {
	log, err := os.OpenFile(n.data+".log", os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd := t.command(n, args)
	cmd.Stderr = log
	out, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	t.processes = append(t.processes, cmd)
	if firstLine != nil && json.NewDecoder(out).Decode(firstLine) != nil {
		said, _ := os.ReadFile(log.Name())
		return fmt.Errorf("%s failed: %s", n.name, strings.TrimSpace(string(said)))
	}
	go func() { _, _ = io.Copy(io.Discard, out) }()
	return nil
}

// ask leaves the answer as it is if the node does not give one.
func (t *town) ask(n *node, answer any, args ...string) {
	out, _ := t.command(n, args).Output()
	_ = json.Unmarshal(out, answer)
}

func (t *town) table() string {
	names := map[string]string{}
	for _, n := range t.nodes {
		names[n.Peer] = n.name
	}
	var text strings.Builder
	table := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NODE\tNETCHECK\tFED BY")
	for _, n := range t.nodes {
		var status struct {
			Streams []struct{ Parents []struct{ Peer, Path string } }
		}
		t.ask(n, &status, "status")
		var parents []string
		for _, stream := range status.Streams {
			for _, p := range stream.Parents {
				parents = append(parents, fmt.Sprintf("%s (%s)", names[p.Peer], p.Path))
			}
		}
		slices.Sort(parents)
		fmt.Fprintf(table, "%s\t%s\t%s\n", n.name, n.Situation, strings.Join(parents, ", "))
	}
	_ = table.Flush()
	return text.String()
}

func (t *town) instructions() string {
	text := fmt.Sprintf("home1 publishes %s. Logs are in %s. Ctrl-C ends the lab.\nTo run a command at a node:\n", t.stream, t.dir)
	for _, n := range t.nodes {
		text += fmt.Sprintf("  sudo %s %s --data %s netcheck\n", strings.Join(n.machine.Prefix(), " "), t.program, n.data)
	}
	return text
}
