package p2p

import (
	"fmt"
	"testing"

	"github.com/libp2p/go-libp2p/core/network"
	ma "github.com/multiformats/go-multiaddr"
)

// The resource manager only keeps accounts, so nothing is sent to these addresses.
func TestOneAddressHoldsAVenueAndNoMore(t *testing.T) {
	resources, err := newResourceManager()
	if err != nil {
		t.Fatal(err)
	}
	defer resources.Close()
	admit := func(ip string, port int) bool {
		scope, err := resources.OpenConnection(network.DirInbound, false, ma.StringCast(fmt.Sprintf("/ip4/%s/udp/%d/quic-v1", ip, port)))
		return err == nil && scope.SetPeer(peerOf(newKey())) == nil
	}
	admitted := 0
	for port := range 2 * maxConnsPerAddress {
		if admit("203.0.113.7", port) {
			admitted++
		}
	}
	if admitted != maxConnsPerAddress || !admit("203.0.113.8", 1) {
		t.Errorf("%d connections from one address, and from the next: %v", admitted, admit("203.0.113.8", 2))
	}
}
