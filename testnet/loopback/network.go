package main

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"
	"sync"

	"github.com/vantage-p2p/vantage/internal/capture"
)

// places are where the cameras claim to be, in turn.
var places = []struct{ name, at string }{
	{"Hamburg harbour", "53.5440,9.9660"},
	{"Sydney Cove", "-33.8587,151.2110"},
	{"San Francisco Bay", "37.8087,-122.4098"},
	{"Table Bay", "-33.9030,18.4210"},
	{"Yokohama pier", "35.4516,139.6477"},
}

// network is the nodes that were started, the first being the one to join, and their gateway.
type network struct {
	options
	folder  string
	nodes   []*node
	streams []capture.Info
}

func (n *network) start(ctx context.Context) error {
	fmt.Printf("Starting %d nodes on loopback...\n", 1+n.Cameras+n.Viewers)
	first, err := n.add(ctx, "gateway", "--gateway", "127.0.0.1:0", "--gateway-for", "anyone")
	if err != nil {
		return err
	}
	if err := os.WriteFile(n.Bootstrap, []byte(strings.Join(first.Addrs, "\n")+"\n"), 0o644); err != nil {
		return err
	}
	flags := []string{"--join", first.Addrs[0]}
	if n.Upload != "" {
		flags = append(flags, "--upload", n.Upload)
	}
	for i := range n.Cameras {
		camera, err := n.add(ctx, fmt.Sprint("camera-", i+1), flags...)
		if err != nil {
			return err
		}
		place := places[i%len(places)]
		stream, err := camera.publish(ctx, capture.Request{Source: n.Source, Title: place.name, At: place.at, Loop: true})
		if err != nil {
			return err
		}
		n.streams = append(n.streams, stream)
	}
	for i := range n.Viewers {
		viewer, err := n.add(ctx, fmt.Sprint("viewer-", i+1), flags...)
		if err != nil {
			return err
		}
		if err := play(ctx, viewer.HTTP+"/stream/"+n.streamFor(i)+".ts"); err != nil {
			return fmt.Errorf("%s: %w", viewer.name, err)
		}
	}
	return nil
}

// streamFor gives the first camera a swarm that is worth looking at, and deals
// every third viewer to the others.
func (n *network) streamFor(viewer int) string {
	if others := n.streams[1:]; viewer%3 == 2 && len(others) > 0 {
		return others[viewer/3%len(others)].ID
	}
	return n.streams[0].ID
}

func (n *network) add(ctx context.Context, name string, flags ...string) (*node, error) {
	added, err := startNode(ctx, n.Node, n.folder, name, flags)
	if err == nil {
		n.nodes = append(n.nodes, added)
	}
	return added, err
}

// play is a player that shows nothing.
func play(ctx context.Context, url string) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request) //nolint:bodyclose // ctx ends it
	if err != nil {
		return err
	}
	if response.StatusCode != http.StatusOK {
		why, _ := io.ReadAll(response.Body)
		return fmt.Errorf("%s: %s", response.Status, why)
	}
	go func() { _, _ = io.Copy(io.Discard, response.Body) }()
	return nil
}

func (n *network) stop() {
	var stopping sync.WaitGroup
	for _, node := range n.nodes {
		stopping.Go(node.stop)
	}
	stopping.Wait()
	if len(n.nodes) > 0 {
		_ = os.Remove(n.Bootstrap) // it may never have been written
	}
}
