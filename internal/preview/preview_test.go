package preview

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/network"

	"github.com/vantage-p2p/vantage/dht"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type node struct {
	*Service
	link *simlink.Host
	// sent counts the bytes of its answers.
	sent    atomic.Int64
	refuses atomic.Bool
}

type countedStream struct {
	network.Stream
	sent *atomic.Int64
}

func (s countedStream) Write(b []byte) (int, error) {
	s.sent.Add(int64(len(b)))
	return s.Stream.Write(b)
}

func startNodes(t *testing.T, count int) (nodes []*node) {
	links := simlink.New(t, 1)
	for range count {
		n := &node{link: links.AddHost(simlink.Home(6 * streams.Mbps))}
		d, group := must(dht.New(n.link, dht.Config{})), tasks.New()
		t.Cleanup(func() { group.Stop(); d.Close() })
		n.Service = New(Config{
			Tasks: group, Host: n.link, DHT: d, Prefix: "/vantage",
			Meter: func(s network.Stream) network.Stream { return countedStream{s, &n.sent} },
			Allow: func(*streams.Descriptor) bool { return !n.refuses.Load() },
		})
		if nodes = append(nodes, n); len(nodes) > 1 {
			if err := n.link.Connect(t.Context(), nodes[0].link.Info()); err != nil {
				t.Fatal(err)
			}
		}
	}
	time.Sleep(2 * time.Second)
	return nodes
}

const (
	keyframeSize = 10_000
	otherSize    = 20_000
)

// film gives a camera two seconds of a stream: a keyframe, and what follows it.
func film(a *streams.Author, c *Camera, at time.Duration) {
	key := streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Keyframes, DTS: at, PTS: at, Entry: true, Data: make([]byte, keyframeSize)}
	rest := streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Full, DTS: at + time.Second, PTS: at + time.Second, Data: make([]byte, otherSize)}
	sound := streams.Frame{Track: streams.SoundTrack, Codec: streams.Opus, DTS: at, PTS: at, Entry: true, Data: []byte{1}}
	for _, f := range []streams.Frame{key, sound, rest} {
		c.Send(must(a.Cut(f))...)
	}
	c.Describe(a.Descriptor())
}

// goLive offers a stream from the node that is least likely to be its cache.
func goLive(t *testing.T, nodes []*node) (camera *node, a *streams.Author, c *Camera) {
	a = must(streams.NewAuthor(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), streams.Nonce{1}, streams.Info{}))
	nearest := nodes[0].DHT.Closest(t.Context(), directoryKey(a.Descriptor().ID), len(nodes))
	for _, n := range nodes {
		if n.link.ID() == nearest[len(nearest)-1] {
			camera = n
		}
	}
	c = camera.Offer(a.Descriptor())
	film(a, c, 0)
	time.Sleep(time.Second)
	return camera, a, c
}

func TestManyLookAndTheCameraSendsOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes := startNodes(t, 8)
		camera, a, c := goLive(t, nodes)
		for round := range 3 {
			at := time.Duration(round+1) * time.Minute
			film(a, c, at)
			var looking sync.WaitGroup
			for _, n := range nodes {
				looking.Go(func() {
					if p, err := n.Get(t.Context(), a.Descriptor().ID); err != nil || p.pieces[0].Time != at || p.pieces[0].Layer != streams.Keyframes {
						t.Errorf("the keyframe of %v did not come: %v", at, err)
					}
				})
			}
			looking.Wait()
			if pictures := camera.sent.Load() / keyframeSize; pictures != int64(round+1) {
				t.Errorf("after %d rounds the camera has sent %d pictures", round+1, pictures)
			}
			time.Sleep(liveFor)
		}

		c.Close()
		time.Sleep(2 * (liveFor + graceFor))
		if _, err := nodes[0].Get(t.Context(), a.Descriptor().ID); !errors.Is(err, ErrNone) {
			t.Errorf("long after the end: %v", err)
		}
	})
}

func TestTheCameraIsAskedIfNoServerCaches(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes := startNodes(t, 5)
		camera, a, _ := goLive(t, nodes)
		for _, n := range nodes {
			if n != camera {
				n.Host.RemoveStreamHandler(n.protocol) // as on released nodes
			}
		}
		for _, n := range nodes[:2] {
			if _, err := n.Get(t.Context(), a.Descriptor().ID); err != nil {
				t.Error(err)
			}
		}
	})
}

func TestAllowTurnsPicturesOff(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		nodes := startNodes(t, 2)
		camera, viewer := nodes[0], nodes[1]
		for i, n := range nodes {
			a := must(streams.NewAuthor(camera.link.Ed25519(), streams.Nonce{byte(i)}, streams.Info{}))
			n.refuses.Store(true)
			film(a, camera.Offer(a.Descriptor()), 0)
			time.Sleep(time.Second)
			if _, err := viewer.Get(t.Context(), a.Descriptor().ID); !errors.Is(err, ErrNone) {
				t.Errorf("node %d does not allow the stream, and the viewer got: %v", i, err)
			}
			n.refuses.Store(false)
		}
	})
}

func newCamera(nonce byte) (*streams.Author, *Camera) {
	return must(streams.NewAuthor(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), streams.Nonce{nonce}, streams.Info{})), &Camera{}
}

func TestCameraKeepsToItsShareHoweverOftenItIsAsked(t *testing.T) {
	a, c := newCamera(1)
	const groups = 100
	sent := 0
	for i := range groups {
		film(a, c, time.Duration(2*i)*time.Second)
		for range 10 {
			if _, err := c.picture(true); err == nil {
				sent++
			}
		}
	}
	if share := groups * (keyframeSize + otherSize) / cameraShare / keyframeSize; sent < share || sent > share+cameraBurst {
		t.Errorf("%d pictures were sent; the share is %d", sent, share)
	}
}

func TestOnlyThePublishersKeyframeIsAccepted(t *testing.T) {
	a, c := newCamera(1)
	film(a, c, 0)
	id, answer := a.Descriptor().ID, encodeAnswer(c.picture(false))
	if _, err := readAnswer(bytes.NewReader(answer), id); err != nil {
		t.Fatal(err)
	}
	other, otherCamera := newCamera(2)
	film(other, otherCamera, 0)
	altered := bytes.Clone(answer)
	altered[len(altered)/2]++
	delta := must(a.Cut(streams.Frame{Track: streams.VideoTrack, Codec: streams.H264, Layer: streams.Full, DTS: time.Hour, PTS: time.Hour, Data: []byte{1}}))
	for what, wrong := range map[string][]byte{
		"an altered byte":         altered,
		"a cut-off answer":        answer[:len(answer)-1],
		"another stream":          encodeAnswer(otherCamera.picture(false)),
		"another stream's pieces": encodeAnswer(&Picture{Descriptor: a.Descriptor(), pieces: otherCamera.latest.pieces}, nil),
		"no keyframe":             encodeAnswer(&Picture{Descriptor: a.Descriptor(), pieces: delta}, nil),
	} {
		if _, err := readAnswer(bytes.NewReader(wrong), id); err == nil {
			t.Errorf("%s was accepted", what)
		}
	}
}

func TestCacheIsBounded(t *testing.T) {
	a, camera := newCamera(1)
	film(a, camera, 0)
	big := &Picture{}
	for range 100 {
		big.pieces = append(big.pieces, camera.latest.pieces...)
	}
	var c cache
	for i := range maxCached + 100 {
		if id := (streams.ID{byte(i), byte(i >> 8)}); i < 50 {
			_, _ = c.put(id, big, nil)
		} else {
			_, _ = c.put(id, nil, ErrNone)
		}
		if len(c.entries) > maxCached || c.bytes > maxCachedBytes {
			t.Fatalf("the cache has %d entries, of %d bytes", len(c.entries), c.bytes)
		}
	}
}

func FuzzAnswer(f *testing.F) {
	a, c := newCamera(1)
	film(a, c, 0)
	want := must(c.latest.frame())
	f.Add(encodeAnswer(c.picture(false)))
	f.Fuzz(func(t *testing.T, answer []byte) {
		if p, err := readAnswer(bytes.NewReader(answer), a.Descriptor().ID); err == nil && !bytes.Equal(must(p.frame()).Data, want.Data) {
			t.Error("a picture that the publisher never signed was accepted")
		}
	})
}
