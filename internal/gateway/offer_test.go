package gateway

import (
	"net"
	"net/netip"
	"testing"

	"github.com/vantage-p2p/vantage/internal/gateway/pb"
)

func TestAnOriginPassesOnlyWhereItCanBeReached(t *testing.T) {
	far, near, self, relayed := netip.MustParseAddr("203.0.113.7"), netip.MustParseAddr("192.168.1.5"), loopback[0], netip.Addr{}
	for _, c := range []struct {
		offer *pb.Offer
		at    netip.Addr
		want  string
	}{
		{&pb.Offer{Origin: "https://cam.example.org"}, relayed, "https://cam.example.org"},
		{&pb.Offer{Origin: "http://192.168.1.5:8080", Port: 8080}, self, "http://192.168.1.5:8080"},
		{&pb.Offer{Origin: "http://10.0.0.4:8080", Port: 8080}, far, "http://203.0.113.7:8080"},
		{&pb.Offer{Origin: "http://192.168.1.1"}, far, ""},
		{&pb.Offer{Origin: "http://router"}, relayed, ""},
		{&pb.Offer{Origin: "http://localhost:7480"}, near, ""},
		{&pb.Offer{Origin: "http://2130706433:7480"}, far, ""},
		{&pb.Offer{Origin: "http://127.1:7480"}, far, ""},
		{&pb.Offer{Origin: "https://example.org/\x1b[2J"}, far, ""},
		{&pb.Offer{Port: 8080}, relayed, ""},
		{&pb.Offer{Port: 1 << 16}, far, ""},
		{&pb.Offer{}, far, ""},
	} {
		if got := originIn(c.offer, c.at); (got == nil) != (c.want == "") || got != nil && got.String() != c.want {
			t.Errorf("%v from %v: got %v, want %q", c.offer, c.at, got, c.want)
		}
	}

	onLAN := &Server{addr: &net.TCPAddr{IP: near.AsSlice(), Port: 80}, origin: originOf("http", near.String(), 80)}
	if offer := onLAN.offerTo(far, false); originIn(offer, far) != nil || offer.Origin != "" {
		t.Errorf("a far peer is told %v", offer)
	}
	unnamed := &Server{addr: &net.TCPAddr{Port: 8080}}
	if open, closed := unnamed.offerTo(far, false), unnamed.offerTo(far, true); open.Port != 8080 || closed.Port != 0 {
		t.Errorf("the port is offered as %d, and behind NAT as %d", open.Port, closed.Port)
	}
}
