package p2p

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/core/protocol"
	ma "github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multistream"
	"github.com/quic-go/quic-go"
)

// The probe protocol, as docs/protocol/network.md gives it. Speaking it also
// marks a peer as a member of the network.
func (h *Host) probeProtocol() protocol.ID { return protocol.ID(h.config.Prefix + "/probe/1") }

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

// ask puts a request on this very connection, and notes where the peer sees it
// come from. atMirror gets the early reply, if there is one.
func (p *prober) ask(ctx context.Context, c network.Conn, request probeRequest, atMirror func(probeReply)) (_ probeReply, err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("the reply is malformed: %v", cause)
		}
	}()
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	s, err := c.NewStream(ctx)
	if err != nil {
		return probeReply{}, err
	}
	defer s.Close()
	defer context.AfterFunc(ctx, func() { _ = s.Reset() })()
	if err := s.SetProtocol(p.h.probeProtocol()); err != nil {
		return probeReply{}, err
	}
	negotiated := multistream.NewMSSelect(s, p.h.probeProtocol())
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
	if as, ok := parseEndpoint(reply.Observed); ok {
		p.h.survey.nowSeenAs(c, as)
	}
	return reply, nil
}

func (p *prober) serve(s network.Stream) {
	defer s.Close()
	defer func() {
		if cause := recover(); cause != nil {
			p.h.log.Error("a probe could not be handled", "peer", s.Conn().RemotePeer(), "cause", cause)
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
	from, direct := remoteEndpoint(s.Conn())
	if direct {
		reply.Observed = from.String()
	}
	if from.public() && (len(request.Dial) > 0 || request.Mirror) {
		p.fulfil(s.Conn().RemotePeer(), from, request, &reply, func(early probeReply) { _ = replies.Encode(early) })
	}
	_ = replies.Encode(reply)
}

func (p *prober) fulfil(asker peer.ID, from endpoint, request probeRequest, reply *probeReply, offer func(probeReply)) {
	if reply.Busy = !p.admit(asker); reply.Busy {
		return
	}
	defer p.release(asker)
	reply.Reached = p.dialBack(asker, from.ip(), request.Dial)
	if request.Mirror {
		reply.MirroredPort = p.mirror(from.ip(), offer)
	}
}

func parseEndpoint(text string) (endpoint, bool) {
	a, _ := ma.NewMultiaddr(text)
	return endpointOf(a)
}

// remoteEndpoint is where the peer is now. QUIC follows a peer to a new address,
// and libp2p goes on naming the first.
func remoteEndpoint(c network.Conn) (endpoint, bool) {
	if q := quicUnder(c); q != nil {
		if udp, ok := q.RemoteAddr().(*net.UDPAddr); ok {
			return endpoint{true, addrPortOf(udp)}, true
		}
	}
	return endpointOf(c.RemoteMultiaddr())
}

// quicUnder returns nil unless c is a direct QUIC connection.
func quicUnder(c network.Conn) (q *quic.Conn) {
	if isQUIC(c.RemoteMultiaddr()) {
		c.As(&q)
	}
	return q
}
