package natlab

import (
	"fmt"
	"net/netip"
	"os"
	"runtime"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
)

// A Line gives a site's IPv4 traffic the rates, queues, delay, jitter and loss of
// a simulated link. The core router sends it through this process, by a TUN
// device, since not every kernel has netem.
type Line struct {
	device *os.File
	site   netip.Prefix
	start  time.Time

	mu       sync.Mutex
	up, down *simlink.Wire
}

type delayed struct {
	packet []byte
	due    time.Duration
}

// AddLine puts the site behind a line, such as simlink.Mobile.Access().
func (s *Site) AddLine(access simlink.Access) (*Line, error) {
	name := fmt.Sprintf("line%d", s.n)
	device, err := s.lab.core.openTUN(name)
	if err != nil {
		return nil, fmt.Errorf("make a TUN device: %w", err)
	}
	s.lab.onClose(func() { _ = device.Close() })
	l := &Line{
		device: device, site: netip.MustParsePrefix(fmt.Sprintf("198.18.%d.0/24", s.n)), start: time.Now(),
		up: simlink.NewWire(uint64(2 * s.n)), down: simlink.NewWire(uint64(2*s.n + 1)),
	}
	l.Set(access)
	go l.carry()
	// Packets from the site and to it enter the line. Those that leave it for the site go on.
	return l, s.lab.core.run(`ip link set %[1]s up txqueuelen 5000
		for device in all %[1]s; do echo 0 > /proc/sys/net/ipv4/conf/$device/rp_filter; done
		ip route add default dev %[1]s table %[2]d
		ip rule add pref 100 iif %[3]s lookup %[2]d
		ip rule add pref 200 iif %[1]s to %[4]s lookup main
		ip rule add pref 300 to %[4]s lookup %[2]d`, name, 1000+s.n, s.port(), l.site)
}

// Set changes the line from now on.
func (l *Line) Set(access simlink.Access) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.up.Set(time.Since(l.start), access.Up)
	l.down.Set(time.Since(l.start), access.Down)
}

func (l *Line) carry() {
	const inFlight = 1 << 16
	up, down := make(chan delayed, inFlight), make(chan delayed, inFlight)
	defer close(up)
	defer close(down)
	go l.deliver(up)
	go l.deliver(down)
	for {
		packet := make([]byte, 1500)
		n, err := l.device.Read(packet)
		if err != nil {
			return
		}
		if n < 20 || packet[0]>>4 != 4 {
			continue
		}
		wire, way := l.up, up
		if l.site.Contains(netip.AddrFrom4([4]byte(packet[16:20]))) {
			wire, way = l.down, down
		}
		l.mu.Lock()
		due, arrives := wire.Carry(time.Since(l.start), n)
		l.mu.Unlock()
		if arrives {
			way <- delayed{packet[:n], due}
		}
	}
}

func (l *Line) deliver(packets <-chan delayed) {
	for p := range packets {
		time.Sleep(p.due - time.Since(l.start))
		_, _ = l.device.Write(p.packet) // fails only once the lab is closed
	}
}

// openTUN takes its thread into the machine's namespace and back. The thread must
// not end there: the processes that it has started would be killed with it.
func (m *Machine) openTUN(name string) (*os.File, error) {
	runtime.LockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		runtime.UnlockOSThread()
		return nil, err
	}
	defer home.Close()
	device, err := openTUNIn(fmt.Sprintf("/proc/%d/ns/net", m.pid), name)
	if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err // it stays locked, so that nothing else runs on it
	}
	runtime.UnlockOSThread()
	return device, err
}

func openTUNIn(namespacePath, name string) (*os.File, error) {
	namespace, err := os.Open(namespacePath)
	if err != nil {
		return nil, err
	}
	defer namespace.Close()
	if err := unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET); err != nil {
		return nil, err
	}
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open("/dev/net/tun", unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	request.SetUint16(unix.IFF_TUN | unix.IFF_NO_PI)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		_ = unix.Close(fd)
		return nil, err
	}
	return os.NewFile(uintptr(fd), name), nil
}
