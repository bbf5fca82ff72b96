package reach

import (
	"context"
	"encoding/json"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multistream"

	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/tasks"
)

// probeRequest and probeReply are the messages of docs/protocol/network.md.
type probeRequest struct {
	// Dial holds addresses of the asker to try from a socket that it has never sent to.
	Dial []string `json:"dial,omitempty"`
	// Mirror asks for a second UDP port, to see whether the router maps it anew.
	Mirror bool `json:"mirror,omitempty"`
}

type probeReply struct {
	Observed string   `json:"observed,omitempty"`
	Busy     bool     `json:"busy,omitempty"`
	Reached  []string `json:"reached,omitempty"`
	// An early reply holds only the mirror's port, and the token to send there.
	MirrorPort  uint16 `json:"mirror_port,omitempty"`
	MirrorToken string `json:"mirror_token,omitempty"`
	// MirroredPort is where the token came from.
	MirroredPort uint16 `json:"mirrored_port,omitempty"`
}

// Ping reports whether the peer shows any sign of life on c. A refusal is one too.
func (m *Monitor) Ping(ctx context.Context, c network.Conn) bool {
	asked := time.Now()
	_, err := m.ask(ctx, c, probeRequest{}, nil)
	return err == nil || time.Since(asked) < probeTimeout
}

// ask puts a request on this very connection, and notes where the peer sees it
// come from. atMirror gets the early reply, if there is one.
func (m *Monitor) ask(ctx context.Context, c network.Conn, request probeRequest, atMirror func(probeReply)) (_ probeReply, err error) {
	defer tasks.Contain(&err)
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	stream, err := c.NewStream(ctx)
	if err != nil {
		return probeReply{}, err
	}
	defer stream.Close()
	defer context.AfterFunc(ctx, func() { _ = stream.Reset() })()
	if err := stream.SetProtocol(m.h.ProbeProtocol()); err != nil {
		return probeReply{}, err
	}
	negotiated := multistream.NewMSSelect(stream, m.h.ProbeProtocol())
	if err := json.NewEncoder(negotiated).Encode(request); err != nil {
		return probeReply{}, err
	}
	replies := json.NewDecoder(io.LimitReader(negotiated, maxProbeBytes))
	var reply probeReply
	err = replies.Decode(&reply)
	if err == nil && reply.MirrorPort != 0 && atMirror != nil {
		atMirror(reply)
		err = replies.Decode(&reply)
	}
	if err != nil {
		return probeReply{}, err
	}
	if as, ok := netaddr.Parse(reply.Observed); ok {
		m.nowSeenAs(c, as)
	}
	return reply, nil
}

func (p *prober) serve(s network.Stream) {
	defer s.Close()
	defer func() {
		if cause := recover(); cause != nil {
			p.h.Log.Error("a probe could not be handled", "peer", s.Conn().RemotePeer(), "cause", cause)
		}
	}()
	_ = s.SetDeadline(time.Now().Add(probeTimeout))
	var request probeRequest
	if err := json.NewDecoder(io.LimitReader(s, maxProbeBytes)).Decode(&request); err != nil || len(request.Dial) > maxDialBacks {
		_ = s.Reset()
		return
	}
	replies := json.NewEncoder(s)
	var reply probeReply
	from, direct := netaddr.Remote(s.Conn())
	if direct {
		reply.Observed = from.String()
	}
	if from.Public() && (len(request.Dial) > 0 || request.Mirror) {
		p.fulfil(s.Conn().RemotePeer(), from, request, &reply, func(early probeReply) { _ = replies.Encode(early) })
	}
	_ = replies.Encode(reply)
}

func (p *prober) fulfil(asker peer.ID, from netaddr.Endpoint, request probeRequest, reply *probeReply, offer func(probeReply)) {
	if reply.Busy = !p.admit(asker); reply.Busy {
		return
	}
	defer p.release(asker)
	reply.Reached = p.dialBack(asker, from.IP(), request.Dial)
	if request.Mirror {
		reply.MirroredPort = p.mirror(from.IP(), offer)
	}
}
