package cluster

import (
	"context"
	"time"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/keep"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/internal/testenv/footage"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm"
)

// Harbour is where the cluster's streams are filmed.
var Harbour = streams.Place{Lat: 35.45, Lon: 139.65}

func info(title string) streams.Info {
	return streams.Info{Title: title, Start: time.Now(), Place: &Harbour, Recorded: true}
}

// ImportFootage imports a camera's footage, and waits for its copies.
func (n *Node) ImportFootage(title string, camera *footage.Camera, copies int) keep.Holding {
	n.t.Helper()
	var nonce streams.Nonce
	copy(nonce[:], title)
	author, err := streams.NewAuthor(n.Capture.Key, nonce, info(title))
	Must(n.t, err)
	Must(n.t, n.Import(n.t.Context(), author, camera, keep.ImportOptions{Copies: copies}))
	holding, err := n.AwaitCopies(n.t.Context(), author.Descriptor().ID)
	Must(n.t, err)
	return holding
}

// Live is a stream that is being filmed and recorded.
type Live struct {
	footage.Stream
	ID       streams.ID
	Recorder *keep.Recorder
	Start    time.Time
	// Over is closed when the stream has ended, or was cut.
	Over chan struct{}
	// Cut stops the stream without an end, and waits for that.
	Cut func()
}

// GoLive publishes and records a camera's footage in real time.
func (n *Node) GoLive(camera *footage.Camera, opts keep.RecordOptions) *Live {
	n.t.Helper()
	return n.GoLiveAs(info("live"), camera, opts)
}

// GoLiveAs is GoLive with a description of the caller's. The title tells a node's streams apart.
func (n *Node) GoLiveAs(info streams.Info, camera *footage.Camera, opts keep.RecordOptions) *Live {
	n.t.Helper()
	s := footage.Film(n.Capture.Key, info, camera)
	l := &Live{Stream: s, ID: s.Descriptor.ID, Start: time.Now(), Over: make(chan struct{})}
	var err error
	l.Recorder, err = n.Record(s.Descriptor, opts)
	Must(n.t, err)
	var broadcast *swarm.Broadcast
	if !opts.ViaKeeper {
		broadcast, err = n.Mesh.Publish(s.Descriptor)
		Must(n.t, err)
	}
	listing, err := n.Index.List(s.Descriptor, geoindex.ListOptions{Save: l.Recorder.SaveListing})
	Must(n.t, err)

	ctx, cancel := context.WithCancel(context.Background())
	l.Cut = func() {
		cancel()
		<-l.Over
	}
	n.t.Cleanup(l.Cut)
	go func() {
		defer close(l.Over)
		end := l.film(ctx, broadcast)
		if end != nil {
			l.Recorder.End(ctx, end)
		}
		if broadcast != nil && end != nil {
			broadcast.End(ctx, end)
		}
		l.Recorder.Close()
		l.Recorder.SaveListing(listing.End(ctx, end))
	}()
	return l
}

func (l *Live) film(ctx context.Context, broadcast *swarm.Broadcast) *streams.End {
	for _, frame := range l.Frames {
		if !tasks.Sleep(ctx, time.Until(l.Start.Add(frame[0].Time))) {
			return nil
		}
		if l.Recorder.Send(frame...); broadcast != nil {
			broadcast.Send(frame...)
		}
	}
	return l.End
}
