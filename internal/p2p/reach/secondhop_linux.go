package reach

import (
	"net"
	"net/netip"
	"syscall"
	"time"
)

// secondHop returns the second router on the way to an IPv4 address, as
// tracepath finds it: a datagram that may make two hops, and the error that
// comes back. It needs no privilege. The result is invalid if nobody objects.
func secondHop(toward netip.Addr) (hop netip.Addr) {
	const tracePort, hops = 33434, 2
	conn, err := net.DialUDP("udp4", nil, net.UDPAddrFromAddrPort(netip.AddrPortFrom(toward, tracePort)))
	if err != nil {
		return hop
	}
	defer conn.Close()
	raw, err := conn.SyscallConn()
	if err != nil {
		return hop
	}
	_ = raw.Control(func(fd uintptr) {
		_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_IP, syscall.IP_TTL, hops)
		_ = syscall.SetsockoptInt(int(fd), syscall.IPPROTO_IP, syscall.IP_RECVERR, 1)
	})
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	_, _ = conn.Write([]byte{0})
	_, _ = conn.Read(make([]byte, 1)) // returns with the error, whose details are queued
	_ = raw.Control(func(fd uintptr) {
		control := make([]byte, 256)
		_, n, _, _, err := syscall.Recvmsg(int(fd), make([]byte, 1), control, syscall.MSG_ERRQUEUE)
		if err != nil {
			return
		}
		messages, _ := syscall.ParseSocketControlMessage(control[:n])
		for _, m := range messages {
			// A sock_extended_err of 16 bytes, then the sender's sockaddr_in; see ip(7).
			const icmpType, timeExceeded, sender = 5, 11, 16 + 4
			if m.Header.Type == syscall.IP_RECVERR && len(m.Data) >= sender+4 && m.Data[icmpType] == timeExceeded {
				hop = netip.AddrFrom4([4]byte(m.Data[sender:]))
			}
		}
	})
	return hop
}
