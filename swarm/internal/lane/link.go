package lane

import (
	"net"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/quic-go/quic-go"

	"github.com/vantage-p2p/vantage/swarm/internal/congestion"
	"github.com/vantage-p2p/vantage/swarm/internal/lane/session"
)

// link binds a session to a socket and keys.
type link struct {
	peer peer.ID
	id   linkID
	// carrier is the connection that brought the keys. Datagrams go only to its
	// remote address, which QUIC has validated, whatever address they come from.
	carrier *quic.Conn
	unwatch func() bool
	socket  net.PacketConn
	// local says that it does not cross the uplink.
	local bool

	sealer  sealer
	opener  opener
	session *session.Session

	// due is when the writer has work for it, or zero.
	due time.Time
	// usedAt is when it was last asked for, and triedAt when it was last tried while off.
	usedAt, triedAt time.Time
	// sinceRoom counts the bytes that it has taken since Config.Room was called.
	sinceRoom int
}

// newLink takes the uplink that the link crosses, or nil.
func newLink(p peer.ID, carrier *quic.Conn, socket net.PacketConn, uplink *congestion.Uplink, ours, theirs offer) *link {
	now := time.Now()
	return &link{
		peer: p, id: ours.id(), carrier: carrier, socket: socket, local: uplink == nil, usedAt: now, triedAt: now,
		sealer:  sealer{to: theirs.id(), aead: newAEAD(ours, theirs)},
		opener:  opener{aead: newAEAD(theirs, ours)},
		session: session.New(now, congestion.NewPath(uplink, congestion.Datagrams)),
	}
}

func (k *link) owesRoom() bool { return k.sinceRoom >= roomEvery && !k.session.Full() }
