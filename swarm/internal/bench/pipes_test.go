//go:build bench

package bench

import (
	"io"
	"iter"
	"math/rand/v2"
	"slices"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-msgio"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/swarm/internal/hosts"
	"github.com/vantage-p2p/vantage/swarm/internal/trial"
)

const pipeProtocol = "/baseline/1"

// pipe sends messages over one QUIC stream, and drops those it cannot hold.
type pipe chan []byte

func openPipe(n *hosts.Network, from, to *simlink.Host) pipe {
	ctx, p := n.T.Context(), make(pipe, 1024)
	n.Tasks.Go(func() {
		if from.Connect(ctx, to.Info()) != nil {
			return
		}
		s, err := from.NewStream(ctx, to.ID(), pipeProtocol)
		if err != nil {
			return
		}
		for w := msgio.NewVarintWriter(s); err == nil; {
			select {
			case b := <-p:
				err = w.WriteMsg(b)
			case <-ctx.Done():
				return
			}
		}
	})
	return p
}

func (p pipe) send(b []byte) {
	select {
	case p <- b:
	default:
	}
}

func acceptPipes(h *simlink.Host, receive func(s network.Stream, message []byte)) {
	h.SetStreamHandler(pipeProtocol, func(s network.Stream) {
		defer func() { _ = s.Reset() }()
		readMessages(s, func(b []byte) { receive(s, b) })
	})
}

func readMessages(from io.Reader, receive func([]byte)) {
	for r := msgio.NewVarintReader(from); ; {
		b, err := r.ReadMsg()
		if err != nil {
			return
		}
		receive(b)
	}
}

// bystander is a baseline's viewer. Baselines are set up in advance, with
// everyone watching from the start, and are measured only in the steady state.
type bystander struct {
	trial.Viewer
	host   *simlink.Host
	screen *trial.Screen
}

func (*bystander) Watch() {}

// crowd is the part of a [trial.World] that the baselines share.
type crowd struct {
	*hosts.Network
	// members begins with the publisher.
	members []*bystander
}

func newCrowd(n *hosts.Network) crowd {
	// Writers that are stuck on a full link return once their hosts are closed.
	n.T.Cleanup(func() {
		n.Close()
		n.Tasks.Wait()
	})
	return crowd{n, []*bystander{{host: n.Publisher}}}
}

func (c *crowd) Add(seat trial.Seat, screen *trial.Screen) trial.Viewer {
	b := &bystander{host: c.AddHost(simlink.Home(seat.Uplink)), screen: screen}
	c.members = append(c.members, b)
	return b
}

func (c *crowd) show(b *bystander, sealed []byte) *streams.Piece {
	p, err := streams.ParsePiece(sealed)
	if err != nil {
		panic(err)
	}
	b.screen.Add(c.Now(), p)
	return p
}

// randomPairs links the members in a connected graph in which each has about
// so many neighbours.
func (c *crowd) randomPairs(random *rand.Rand, degree int) iter.Seq2[int, int] {
	return func(yield func(a, b int) bool) {
		size := len(c.members)
		neighbours := make([][]int, size)
		link := func(a, b int) {
			if a != b && max(len(neighbours[a]), len(neighbours[b])) < degree && !slices.Contains(neighbours[a], b) {
				neighbours[a], neighbours[b] = append(neighbours[a], b), append(neighbours[b], a)
				yield(a, b)
			}
		}
		for a := range size {
			link(a, (a+1)%size)
		}
		for a := range size {
			for _, b := range random.Perm(size) {
				link(a, b)
			}
		}
	}
}
