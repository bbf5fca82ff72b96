package lane

import (
	"net"
	"slices"
	"time"

	"github.com/vantage-p2p/vantage/swarm/internal/lane/session"
)

// A burst is the packets that one link sends at one time.
type burst struct {
	packets []session.Packet
	buffers [maxBurst][session.MaxPacket]byte
	sealed  []byte
}

// fill takes the packets that are due, and returns their extra bytes.
func (b *burst) fill(now time.Time, s *session.Session) (extra int) {
	b.packets = b.packets[:0]
	for i := range b.buffers {
		p, ok := s.Poll(now, b.buffers[i][:])
		if !ok {
			break
		}
		b.packets, extra = append(b.packets, p), extra+p.Extra
	}
	return extra
}

// send sends each run of packets of one size together, such as a message's shards.
// That takes one system call, and mostly wakes the receiver only once.
func (b *burst) send(k *link) {
	for rest := b.packets; len(rest) > 0; {
		size, count := len(rest[0].Bytes), 0
		for b.sealed = b.sealed[:0]; len(rest) > 0 && len(rest[0].Bytes) == size; rest = rest[1:] {
			b.sealed, count = k.sealer.seal(b.sealed, rest[0].Number, rest[0].Bytes), count+1
		}
		writeSegments(k.socket, b.sealed, len(b.sealed)/count, k.carrier.RemoteAddr())
	}
}

func writeSegments(socket net.PacketConn, b []byte, size int, to net.Addr) {
	direct, isDirect := socket.(directSocket)
	if udp, ok := to.(*net.UDPAddr); ok && isDirect && len(b) > size && direct.WriteSegments(b, size, udp) == nil {
		return
	}
	for datagram := range slices.Chunk(b, size) {
		_, _ = socket.WriteTo(datagram, to) // a datagram that cannot be sent is one more that is lost
	}
}
