package wire

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/peerstore"

	"github.com/vantage-p2p/vantage/internal/keep/wire/pb"
	"github.com/vantage-p2p/vantage/internal/tasks"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/streams/archive"
)

// Client makes requests of peers, and shuns those that it catches lying.
type Client struct {
	Host   host.Host
	Prefix string
	// Blocked names the peers that the user wants nothing to do with.
	Blocked func(peer.ID) bool
	// Meter makes a stream draw on the node's upload.
	Meter func(network.Stream) network.Stream

	mu      sync.Mutex
	shunned []peer.ID // oldest first
}

// Learn remembers a peer's addresses for a while, and returns its id.
func (c *Client) Learn(p peer.AddrInfo) peer.ID {
	if p.ID != c.Host.ID() {
		c.Host.Peerstore().AddAddrs(p.ID, p.Addrs, peerstore.TempAddrTTL)
	}
	return p.ID
}

// Shuns reports whether a peer is blocked, or has lied.
func (c *Client) Shuns(p peer.ID) bool {
	if c.Blocked(p) {
		return true
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Contains(c.shunned, p)
}

// Judge shuns a peer if err shows that it lied, and returns err.
func (c *Client) Judge(p peer.ID, err error) error {
	if errors.Is(err, ErrDishonest) && !c.Shuns(p) {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.shunned = append(c.shunned[max(0, len(c.shunned)+1-maxShunned):], p)
	}
	return err
}

func (c *Client) open(ctx context.Context, p peer.ID, id streams.ID, request *pb.Request) (*Conn, error) {
	if c.Shuns(p) {
		return nil, fmt.Errorf("peer %s is blocked", p)
	}
	dialing, cancel := context.WithTimeout(network.WithAllowLimitedConn(ctx, "recordings"), Timeout)
	defer cancel()
	s, err := c.Host.NewStream(dialing, p, Protocol(c.Prefix))
	if err != nil {
		return nil, err
	}
	conn := NewConn(ctx, c.Meter(s))
	request.Id = id[:]
	if err := conn.Send(request); err != nil {
		conn.Close()
		return nil, err
	}
	return conn, nil
}

// call makes a request that has one reply.
func (c *Client) call(ctx context.Context, p peer.ID, id streams.ID, request *pb.Request) (*pb.Message, error) {
	conn, err := c.open(ctx, p, id, request)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	return conn.Receive(Timeout)
}

// Ask returns what a peer has of a recording. A viewer that will serve others
// says that it is watching, and where.
func (c *Client) Ask(ctx context.Context, p peer.ID, id streams.ID, watching bool, at archive.Position) (_ Status, err error) {
	defer tasks.Contain(&err)
	m, err := c.call(ctx, p, id, &pb.Request{Kind: &pb.Request_Ask{Ask: &pb.Ask{Watching: watching, Position: uint64(at)}}})
	if err != nil {
		return Status{}, err
	}
	status, err := OpenStatus(id, m)
	return status, c.Judge(p, err)
}

// Read returns one or more pieces from the start of want, which spans at most [MaxRead].
func (c *Client) Read(ctx context.Context, p peer.ID, d *streams.Descriptor, want archive.Range, urgent bool) (_ Run, err error) {
	defer tasks.Contain(&err)
	read := &pb.Read{From: uint64(want.From), To: uint64(want.To), Urgent: urgent}
	conn, err := c.open(ctx, p, d.ID, &pb.Request{Kind: &pb.Request_Read{Read: read}})
	if err != nil {
		return Run{}, err
	}
	defer conn.Close()
	var sealed [][]byte
	for {
		m, err := conn.Receive(Timeout)
		if errors.Is(err, io.EOF) {
			run, err := OpenRun(d, want, sealed)
			return run, c.Judge(p, err)
		} else if err != nil {
			return Run{}, err
		}
		if sealed = append(sealed, m.Pieces...); len(m.Pieces) == 0 || len(sealed) > MaxRead+1 {
			return Run{}, c.Judge(p, fmt.Errorf("%w: it sent more than was asked for", ErrDishonest))
		}
	}
}

// SeekPoints asks a holder for [archive.Recording.SeekPoints], at most [MaxSeekPoints].
func (c *Client) SeekPoints(ctx context.Context, p peer.ID, id streams.ID, from, spacing time.Duration, limit int) (_ []archive.SeekPoint, err error) {
	defer tasks.Contain(&err)
	seek := &pb.Seek{FromUs: uint64(from.Microseconds()), SpacingUs: uint64(spacing.Microseconds()), Limit: uint32(limit)}
	m, err := c.call(ctx, p, id, &pb.Request{Kind: &pb.Request_Seek{Seek: seek}})
	if err != nil {
		return nil, err
	}
	var points []archive.SeekPoint
	for pairs := m.SeekPoints; len(pairs) >= 2 && len(points) < limit; pairs = pairs[2:] {
		point := archive.SeekPoint{Time: Microseconds(pairs[0]), Position: archive.Position(min(pairs[1], maxPosition))}
		if len(points) > 0 && point.Time <= points[len(points)-1].Time {
			return nil, c.Judge(p, fmt.Errorf("%w: its seek points are out of order", ErrDishonest))
		}
		points = append(points, point)
	}
	return points, nil
}

// Offer asks a keeper to fetch and hold a recording.
func (c *Client) Offer(ctx context.Context, p peer.ID, offer Offer) error {
	_, err := c.call(ctx, p, offer.Descriptor.ID, &pb.Request{Kind: &pb.Request_Offer{Offer: offer.message()}})
	return err
}

// Withdraw gives a holder the publisher's notice.
func (c *Client) Withdraw(ctx context.Context, p peer.ID, id streams.ID, notice []byte) error {
	_, err := c.call(ctx, p, id, &pb.Request{Kind: &pb.Request_Withdrawal{Withdrawal: notice}})
	return err
}

// Uplink asks a keeper to be the root of a live stream. Its answer is the first
// message on the connection, which lasts until ctx ends.
func (c *Client) Uplink(ctx context.Context, p peer.ID, offer Offer) (*Conn, error) {
	return c.open(ctx, p, offer.Descriptor.ID, &pb.Request{Kind: &pb.Request_Uplink{Uplink: offer.message()}})
}
