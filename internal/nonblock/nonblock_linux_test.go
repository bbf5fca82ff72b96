package nonblock

import (
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"testing"
	"time"

	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listenUDP(t *testing.T, network, ip string) *udpConn {
	socket, err := net.ListenUDP(network, &net.UDPAddr{IP: net.ParseIP(ip)})
	if err != nil && network == "udp6" {
		t.Skip(err)
	}
	check(t, err)
	t.Cleanup(func() { _ = socket.Close() })
	check(t, socket.SetDeadline(time.Now().Add(time.Minute)))
	return UDP(socket).(*udpConn)
}

func addrOf(c *udpConn) *net.UDPAddr { return c.LocalAddr().(*net.UDPAddr) }

func messages(count int) (batch []ipv4.Message) {
	for range count {
		batch = append(batch, ipv4.Message{Buffers: [][]byte{make([]byte, 100)}, OOB: make([]byte, 64)})
	}
	return batch
}

func TestDatagramsComeInOrderWithTheirSender(t *testing.T) {
	for network, ip := range map[string]string{"udp4": "127.0.0.1", "udp6": "::1"} {
		t.Run(network, func(t *testing.T) {
			const sent = 3 * maxBatch
			from, to := listenUDP(t, network, ip), listenUDP(t, network, ip)
			for size := range sent {
				_, _, err := from.WriteMsgUDP(bytes.Repeat([]byte{7}, size), nil, addrOf(to))
				check(t, err)
			}
			for size, batch := 0, messages(sent); size < sent; {
				n, err := to.ReadBatch(batch, 0)
				check(t, err)
				for _, m := range batch[:n] {
					if !bytes.Equal(m.Buffers[0][:m.N], bytes.Repeat([]byte{7}, size)) || m.Addr.String() != addrOf(from).String() {
						t.Fatalf("datagram %d is %v, from %v", size, m.Buffers[0][:m.N], m.Addr)
					}
					size++
				}
			}
		})
	}
}

func TestControlMessagesPassBothWays(t *testing.T) {
	from, to := listenUDP(t, "udp4", "127.0.0.1"), listenUDP(t, "udp4", "127.0.0.1")
	check(t, ipv4.NewPacketConn(to.UDPConn).SetControlMessage(ipv4.FlagDst, true))
	source := &ipv4.ControlMessage{Src: net.IPv4(127, 0, 0, 2)}
	_, _, err := from.WriteMsgUDP([]byte("x"), source.Marshal(), addrOf(to))
	check(t, err)

	batch := messages(1)
	_, err = to.ReadBatch(batch, 0)
	check(t, err)
	var got ipv4.ControlMessage
	check(t, got.Parse(batch[0].OOB[:batch[0].NN]))
	if sender := batch[0].Addr.(*net.UDPAddr).IP; !sender.Equal(source.Src) || !got.Dst.Equal(addrOf(to).IP) {
		t.Errorf("the datagram came from %v to %v", sender, got.Dst)
	}
}

func TestSegmentsArriveAsDatagrams(t *testing.T) {
	from, to := listenUDP(t, "udp4", "127.0.0.1"), listenUDP(t, "udp4", "127.0.0.1")
	if !from.segments {
		t.Skip("the kernel has no segmentation offload")
	}
	check(t, from.WriteSegments([]byte("aaabbbc"), 3, addrOf(to)))
	for _, want := range []string{"aaa", "bbb", "c"} {
		got := make([]byte, 100)
		if n, err := to.Read(got); err != nil || string(got[:n]) != want {
			t.Fatalf("got %q, %v; want %s", got[:n], err, want)
		}
	}
}

func TestUDPFailsAsPackageNetDoes(t *testing.T) {
	c := listenUDP(t, "udp4", "127.0.0.1")
	_, _, err := c.WriteMsgUDP(make([]byte, 1<<16), nil, addrOf(c))
	if call, ok := errors.AsType[*os.SyscallError](err); !ok || call.Syscall != "sendmsg" || !errors.Is(err, unix.EMSGSIZE) {
		t.Errorf("a datagram that is too large: %v", err)
	}
	if _, _, err := c.WriteMsgUDP(nil, nil, &net.UDPAddr{IP: net.IPv6loopback, Port: addrOf(c).Port}); err == nil {
		t.Error("an IPv4 socket sent to an IPv6 address")
	}
	check(t, c.SetReadDeadline(time.Now().Add(time.Millisecond)))
	if _, err := c.ReadBatch(messages(1), 0); !errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("a read past its deadline: %v", err)
	}
	check(t, c.Close())
	if _, err := c.ReadBatch(messages(1), 0); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a read after Close: %v", err)
	}
}

func TestTCPWritesMoreThanTheSocketHolds(t *testing.T) {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer l.Close()
	client, err := net.Dial("tcp", l.Addr().String())
	check(t, err)
	defer client.Close()
	server, err := Listener(l).Accept()
	check(t, err)
	check(t, server.(*tcpConn).SetWriteBuffer(64<<10))

	received := make(chan []byte)
	go func() {
		all, _ := io.ReadAll(client)
		received <- all
	}()
	sent := make([]byte, 1<<20)
	_, _ = rand.NewChaCha8([32]byte{}).Read(sent)
	for _, part := range [][]byte{sent[:10], nil, sent[10:]} {
		if n, err := server.Write(part); n != len(part) || err != nil {
			t.Fatalf("wrote %d of %d bytes: %v", n, len(part), err)
		}
	}
	if check(t, server.Close()); !bytes.Equal(<-received, sent) {
		t.Error("other bytes came than were written")
	}
	if _, err := server.Write(sent); !errors.Is(err, net.ErrClosed) {
		t.Errorf("a write after Close: %v", err)
	}
}
