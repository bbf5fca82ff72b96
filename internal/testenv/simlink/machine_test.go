package simlink

import (
	"net"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vantage-p2p/vantage/streams"
)

type endpoint struct {
	net.PacketConn
	machine *Machine
}

func listen(t *testing.T, m *Machine) endpoint {
	conn, err := m.ListenUDP("udp4", &net.UDPAddr{})
	if err != nil {
		t.Fatal(err)
	}
	return endpoint{conn, m}
}

// addr is where the socket is, if no NAT changes its port.
func (e endpoint) addr() netip.AddrPort {
	return netip.AddrPortFrom(e.machine.PublicIP(), e.LocalAddr().(*net.UDPAddr).AddrPort().Port())
}

// reaches sends to an address, and returns the source that the other end sees, if any.
func (e endpoint) reaches(other endpoint, at netip.AddrPort) (netip.AddrPort, bool) {
	_, _ = e.WriteTo([]byte{0}, net.UDPAddrFromAddrPort(at))
	_ = other.SetReadDeadline(time.Now().Add(time.Second))
	_, from, err := other.ReadFrom(make([]byte, 1))
	if err != nil {
		return netip.AddrPort{}, false
	}
	return from.(*net.UDPAddr).AddrPort(), true
}

func TestNATMapsAndFilters(t *testing.T) {
	for _, nat := range []NAT{Cone, Symmetric} {
		synctest.Test(t, func(t *testing.T) {
			n := New(t, 1)
			home, server := listen(t, n.AddMachine(Access{}, Position{}, nat)), n.AddMachine(Access{}, Position{}, Public)
			first, second := listen(t, server), listen(t, server)
			want := func(what string, from endpoint, at netip.AddrPort, passes bool) {
				if _, ok := from.reaches(home, at); ok != passes {
					t.Errorf("%v NAT: %s passed: %v", nat, what, ok)
				}
			}
			mapped, _ := home.reaches(first, first.addr())
			want("a reply", first, mapped, true)
			want("a packet from another port", second, mapped, false)
			if again, _ := home.reaches(second, second.addr()); (again == mapped) != (nat == Cone) {
				t.Errorf("%v NAT: mapped to %v and %v", nat, mapped, again)
			}
			time.Sleep(repliedTimeout)
			want("a late reply", first, mapped, false)

			mapped, _ = home.reaches(first, first.addr())
			home.machine.Move()
			want("a reply to the old address", first, mapped, false)
			want("a reply to the old port", first, netip.AddrPortFrom(home.machine.PublicIP(), mapped.Port()), false)
			mapped, _ = home.reaches(first, first.addr())
			want("a reply after moving", first, mapped, true)
		})
	}
}

func TestDistanceIsDelay(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := New(t, 1)
		a := listen(t, n.AddMachine(Access{}, Position{}, Public))
		b := listen(t, n.AddMachine(Access{}, Position{30 * time.Millisecond, 40 * time.Millisecond}, Public))
		start := time.Now()
		a.reaches(b, b.addr())
		near(t, "delay", time.Since(start).Seconds(), 0.05, 0.01)
	})
}

func TestJitterKeepsOrder(t *testing.T) {
	const packets, jitter = 10_000, 10 * time.Millisecond
	q := newQueue(Link{Jitter: jitter})
	var sum time.Duration
	for i := range time.Duration(packets) {
		first, _ := q.carry(i*time.Second, 100)
		if second, _ := q.carry(i*time.Second, 100); second < first {
			t.Fatal("a packet overtook another")
		}
		sum += first - i*time.Second
	}
	near(t, "mean jitter", sum.Seconds()/packets, jitter.Seconds(), 0.05)
}

func TestMTUDropsOrFragments(t *testing.T) {
	for _, fragment := range []bool{false, true} {
		q := newQueue(Link{MTU: 1280, Fragment: fragment})
		_, fits := q.carry(0, 1280)
		if _, larger := q.carry(0, 1281); !fits || larger != fragment {
			t.Errorf("with Fragment %v, 1280 bytes passed: %v, and 1281: %v", fragment, fits, larger)
		}
	}
}

func TestPipeFillsALossyLine(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		n := New(t, 1)
		from, to := n.AddMachine(Mobile.Access(), Position{}, Symmetric), n.AddMachine(Server.Access(), Position{X: 100 * time.Millisecond}, Public)
		size, start, done := int64((5 * streams.Mbps).BytesIn(20*time.Second)), time.Now(), make(chan struct{})
		NewPipe(from, to, func(total int64) {
			if total == size {
				close(done)
			}
		}).Write(size)
		<-done
		near(t, "seconds", time.Since(start).Seconds(), 21.3, 0.02)
		near(t, "IP bytes per byte", float64(from.Traffic().Sent)/float64(size), 1.041, 0.005)
		near(t, "bytes of ACKs per byte", float64(to.Traffic().Sent)/float64(size), 0.018, 0.05)
	})
}
