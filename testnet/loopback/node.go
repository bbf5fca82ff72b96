package main

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/vantage-p2p/vantage/internal/api"
	"github.com/vantage-p2p/vantage/internal/capture"
	"github.com/vantage-p2p/vantage/internal/datadir"
)

// node is a node's process. The exported fields are its ready line.
type node struct {
	Peer, HTTP, Gateway string
	Addrs               []string

	name   string
	token  string
	client *api.Client
	cmd    *exec.Cmd
	cancel context.CancelFunc
}

func startNode(ctx context.Context, program, folder, name string, flags []string) (*node, error) {
	data := filepath.Join(folder, name)
	log, err := os.Create(data + ".log")
	if err != nil {
		return nil, err
	}
	defer log.Close()

	n := &node{name: name}
	ctx, n.cancel = context.WithCancel(ctx)
	n.cmd = exec.CommandContext(ctx, program, append([]string{
		"--json", "--data", data, "--listen", "/ip4/127.0.0.1/udp/0/quic-v1", "--http", "127.0.0.1:0",
	}, flags...)...)
	// The user's own settings could lead these nodes off the machine.
	n.cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "VANTAGE_") })
	n.cmd.Stderr = log
	n.cmd.Cancel = func() error { return n.cmd.Process.Signal(syscall.SIGTERM) }
	n.cmd.WaitDelay = 15 * time.Second
	out, err := n.cmd.StdoutPipe()
	if err == nil {
		err = n.cmd.Start()
	}
	if err != nil {
		n.cancel()
		return nil, err
	}

	var running datadir.Running
	if err = json.NewDecoder(out).Decode(n); err == nil {
		running, err = datadir.Find(ctx, data)
	}
	if err != nil {
		n.stop()
		said, _ := os.ReadFile(log.Name())
		return nil, fmt.Errorf("%s did not start (%w): %s", name, err, said)
	}
	n.token, n.client = running.Token, api.NewClient(running.URL, running.Token)
	return n, nil
}

// publish returns once the stream has begun. It goes on until ctx ends.
func (n *node) publish(ctx context.Context, r capture.Request) (capture.Info, error) {
	started, failed := make(chan capture.Info, 1), make(chan error, 1)
	go func() {
		failed <- n.client.Publish(ctx, r, func(p capture.Info) { started <- p }, func(string) {})
	}()
	select {
	case p := <-started:
		return p, nil
	case err := <-failed:
		return capture.Info{}, fmt.Errorf("%s: %w", n.name, err)
	}
}

func (n *node) stop() {
	n.cancel()
	_ = n.cmd.Wait() // it was told to end
}
