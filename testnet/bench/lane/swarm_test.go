//go:build bench

package lane

import (
	"context"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// footage gives the size of each frame, and whether it is a keyframe.
type footage struct {
	interval time.Duration
	frame    func(i int) (size int, key bool)
}

// reference is 2 Mbit/s at 30 frames/s, with a keyframe of 50 kB every 2 s.
var reference = footage{time.Second / 30, func(i int) (int, bool) {
	if i%60 == 0 {
		return 50_000, true
	}
	return 450_000 / 59, false
}}

// show is one stream on simulated hosts, with the lane on or off at all of them.
type show struct {
	t        *testing.T
	withLane bool
	root     *simlink.Host
	footage  footage
	id       streams.ID
	start    time.Time // of the first frame
}

// Announce and Members stand in for the DHT, and name only the publisher.
func (s *show) Announce(ctx context.Context, _ []byte) { <-ctx.Done() }

func (s *show) Members(context.Context, []byte) <-chan peer.AddrInfo {
	found := make(chan peer.AddrInfo, 1)
	found <- s.root.Info()
	close(found)
	return found
}

func (s *show) mesh(h *simlink.Host) *swarm.Mesh {
	c := swarm.Config{Host: h, Directory: s, Prefix: "/bench", Upload: h.Access().Up.Rate}
	if s.withLane {
		c.SharedUDP = h.SharedUDP
	}
	m := swarm.New(c)
	s.t.Cleanup(func() { m.Leave(s.t.Context()) })
	return m
}

// publish sends footage from a host until the test ends.
func publish(t *testing.T, root *simlink.Host, f footage, withLane bool) *show {
	author, err := streams.NewAuthor(root.Ed25519(), streams.Nonce{}, streams.Info{Start: time.Now()})
	must(t, err)
	picture := streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Reference: true}
	key, other := picture, picture
	key.Layer, key.Entry, other.Layer = streams.Keyframes, true, streams.Reduced
	must(t, author.Declare(key, other))

	s := &show{t: t, withLane: withLane, root: root, footage: f, id: author.Descriptor().ID, start: time.Now()}
	broadcast, err := s.mesh(root).Publish(author.Descriptor())
	must(t, err)
	go func() {
		ticker := time.NewTicker(f.interval)
		defer ticker.Stop()
		for i := 0; ; i++ {
			size, isKey := f.frame(i)
			frame := other
			if isKey {
				frame = key
			}
			frame.DTS, frame.Data = time.Duration(i)*f.interval, make([]byte, size)
			frame.PTS = frame.DTS
			pieces, err := author.Cut(frame)
			if err != nil {
				t.Error(err)
			}
			broadcast.Send(pieces...)
			select {
			case <-ticker.C:
			case <-t.Context().Done():
				return
			}
		}
	}()
	return s
}

// viewer notes when each frame is complete.
type viewer struct {
	show *show

	mu     sync.Mutex
	pieces map[int]int
	delay  map[int]time.Duration // by frame, since it entered the publisher
}

// watch joins in the background, and tries again as a user would.
func (s *show) watch(h *simlink.Host, delay time.Duration) *viewer {
	v, m, ctx := &viewer{show: s, pieces: map[int]int{}, delay: map[int]time.Duration{}}, s.mesh(h), s.t.Context()
	go func() {
		for ctx.Err() == nil {
			feed, err := m.Watch(ctx, s.id, swarm.Want{Top: streams.Full, Delay: delay})
			for err == nil {
				var e streams.Event
				if e, err = feed.Next(ctx); e.Piece != nil {
					v.note(e.Piece)
				}
			}
			if feed != nil {
				feed.Close()
			}
			select {
			case <-time.After(time.Second):
			case <-ctx.Done():
			}
		}
	}()
	return v
}

func (v *viewer) note(p *streams.Piece) {
	v.mu.Lock()
	defer v.mu.Unlock()
	i := v.show.frameAt(p.Time)
	if v.pieces[i]++; v.pieces[i] == p.Count {
		v.delay[i] = time.Since(v.show.start) - p.Time
	}
}

func (s *show) frameAt(t time.Duration) int {
	return int((t + s.footage.interval/2) / s.footage.interval)
}

// span lets d pass, and returns the numbers of the frames that were filmed in it.
func (s *show) span(d time.Duration) (from, to int) {
	from = s.frameAt(time.Since(s.start))
	time.Sleep(d)
	return from, s.frameAt(time.Since(s.start))
}

// outcome is the delays of the frames that came, and how many were due.
type outcome struct {
	delays []time.Duration
	due    int
}

func (o *outcome) add(v *viewer, from, to int) {
	v.mu.Lock()
	defer v.mu.Unlock()
	o.due += to - from
	for i := from; i < to; i++ {
		if d, ok := v.delay[i]; ok {
			o.delays = append(o.delays, d)
		}
	}
	slices.Sort(o.delays)
}

func (o *outcome) continuity(deadline time.Duration) float64 {
	inTime, _ := slices.BinarySearch(o.delays, deadline+1)
	return float64(inTime) / float64(o.due)
}

// quantile is "never" if the frame at that rank did not come.
func (o *outcome) quantile(q float64) string {
	if i := int(q * float64(o.due-1)); i < len(o.delays) {
		return o.delays[i].Round(time.Millisecond).String()
	}
	return "never"
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
