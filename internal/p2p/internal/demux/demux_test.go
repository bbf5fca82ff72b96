package demux

import (
	"net"
	"strings"
	"testing"
	"time"

	"github.com/quic-go/quic-go"
	"golang.org/x/net/ipv4"

	"github.com/vantage-p2p/vantage/internal/nonblock"
)

// read takes what has come in the way that quic-go would.
func read(conn net.PacketConn) (text string, err error) {
	var batch [8]ipv4.Message
	for i := range batch {
		batch[i].Buffers = [][]byte{make([]byte, 16)}
	}
	count := 1
	if batches, ok := conn.(batchReader); ok {
		count, err = batches.ReadBatch(batch[:], 0)
	} else {
		batch[0].N, _, err = conn.ReadFrom(batch[0].Buffers[0])
	}
	for _, m := range batch[:count] {
		text += string(m.Buffers[0][:m.N])
	}
	return text, err
}

func TestQUICGetsOnlyItsOwnPackets(t *testing.T) {
	for name, kind := range map[string]func(*net.UDPConn) net.PacketConn{
		"plain":    func(c *net.UDPConn) net.PacketConn { return struct{ net.PacketConn }{c} },
		"udp":      func(c *net.UDPConn) net.PacketConn { return c },
		"nonblock": nonblock.UDP,
	} {
		t.Run(name, func(t *testing.T) {
			conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
			if err != nil {
				t.Fatal(err)
			}
			s := New(kind(conn))
			defer s.Close()
			if _, ok := s.ForQUIC().(quic.OOBCapablePacketConn); ok == (name == "plain") {
				t.Errorf("control messages: %v", ok)
			}
			var diverted, kept string
			s.Divert(func(datagram []byte, _ net.Addr) { diverted += string(datagram) })
			// Digits have their first two bits zero, and letters do not.
			for word := range strings.FieldsSeq("0 1 2 3 4 5 6 7 88 aaa 9 bb c") {
				if _, err := conn.WriteTo([]byte(word), conn.LocalAddr()); err != nil {
					t.Fatal(err)
				}
			}
			for _ = conn.SetDeadline(time.Now().Add(time.Minute)); !strings.HasSuffix(kept, "c"); {
				text, err := read(s.ForQUIC())
				if kept += text; err != nil || text == "" {
					t.Fatalf("read %q, %v", text, err)
				}
			}
			if diverted != "01234567889" || kept != "aaabbc" {
				t.Errorf("diverted %s, and kept %s", diverted, kept)
			}
		})
	}
}
