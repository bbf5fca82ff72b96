package quality

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

const (
	// deadline is the default delay: a frame that takes longer is a stall.
	deadline = time.Second
	// catchUpTime is how long a viewer that starts at the last keyframe may stay behind.
	catchUpTime = 15 * time.Second
	// startTime is how long it may still skip ahead to a newer keyframe instead.
	startTime = 5 * time.Second
)

// Viewing records what one node gets of one stream, in the stage's time. It is
// safe for concurrent use.
type Viewing struct {
	node   *Node
	camera *Camera

	mu    sync.Mutex
	err   error
	steps []Step
	// The rest is of the lowest layer: when the pieces that came were filmed, the
	// one after the newest, and how many were late.
	filmed map[streams.Seq]time.Duration
	next   streams.Seq
	late   int
	// behind is the delay of the first piece. A player starts that far behind.
	behind time.Duration
}

// Step is a change in the top layer that a reader gets.
type Step struct {
	At  time.Duration
	Top streams.Layer
}

// NewViewing returns an empty record.
func (n *Node) NewViewing(c *Camera) *Viewing {
	return &Viewing{node: n, camera: c, filmed: map[streams.Seq]time.Duration{}}
}

// Watch watches with automatic quality until the test ends.
func (n *Node) Watch(c *Camera, rank int) *Viewing {
	v := n.NewViewing(c)
	n.stage.Go(func(ctx context.Context) {
		feed, err := n.Mesh.Watch(ctx, c.ID, swarm.Want{Top: streams.Full, Auto: true, Priority: rank})
		for err == nil {
			var e streams.Event
			e, err = feed.Next(ctx)
			v.Note(e)
		}
		v.mu.Lock()
		defer v.mu.Unlock()
		v.err = err
	})
	return v
}

// Note records an event of the stream's feed.
func (v *Viewing) Note(e streams.Event) {
	v.mu.Lock()
	defer v.mu.Unlock()
	now := v.node.stage.Now()
	if e.Span != nil && (len(v.steps) == 0 || v.steps[len(v.steps)-1].Top != e.Span.Top) {
		v.steps = append(v.steps, Step{now, e.Span.Top})
	}
	if e.Span != nil && e.Span.From[streams.Audio] > v.next && now-v.steps[0].At < startTime {
		clear(v.filmed)
	}
	p := e.Piece
	if p == nil || p.Layer != streams.Audio {
		return
	}
	delay := now - v.camera.began - p.Time
	if v.behind == 0 {
		v.behind = delay
	}
	if now-v.steps[0].At < catchUpTime {
		delay -= v.behind
	}
	if delay > deadline {
		v.late++
	}
	v.filmed[p.Seq], v.next = v.camera.began+p.Time, max(v.next, p.Seq+1)
}

// Steps lists the top layer at the start, and each change since.
func (v *Viewing) Steps() []Step {
	v.mu.Lock()
	defer v.mu.Unlock()
	return slices.Clone(v.steps)
}

// Layers is how many of the five layers the reader got at a time.
func (v *Viewing) Layers(at time.Duration) (layers int) {
	for _, s := range v.Steps() {
		if s.At <= at {
			layers = int(s.Top) + 1
		}
	}
	return layers
}

// Top is the top layer that the reader gets now.
func (v *Viewing) Top() streams.Layer { return streams.Layer(v.Layers(v.node.stage.Now()) - 1) }

// Missed counts the pieces of the lowest layer that came late, or never.
func (v *Viewing) Missed() int {
	v.mu.Lock()
	defer v.mu.Unlock()
	due := v.node.stage.Now() - deadline
	first, last, count, newest := ^streams.Seq(0), streams.Seq(0), 0, time.Duration(0)
	for seq, filmed := range v.filmed {
		if filmed <= due {
			first, last, count, newest = min(first, seq), max(last, seq), count+1, max(newest, filmed)
		}
	}
	if silence := due - newest; count == 0 || silence > keyframeEvery {
		return int(silence/v.camera.film.FrameTime) + 1
	}
	return int(last-first) + 1 - count + v.late
}

// Err is why the feed ended, or nil.
func (v *Viewing) Err() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	return v.err
}

// Status is the node's own account of the stream.
func (v *Viewing) Status() (status swarm.Stream) {
	for _, s := range v.node.Mesh.Status() {
		if s.ID == v.camera.ID {
			status = s
		}
	}
	return status
}

func (v *Viewing) String() string {
	var b strings.Builder
	for _, s := range v.Steps() {
		fmt.Fprintf(&b, "%.1fs:%d ", s.At.Seconds(), s.Top+1)
	}
	return b.String()
}
