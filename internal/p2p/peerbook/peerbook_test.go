package peerbook_test

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peerstore"

	"github.com/vantage-p2p/vantage/internal/testenv/simlink"
	"github.com/vantage-p2p/vantage/streams"
)

// Simulated hosts have the store, as real ones do.
func TestAPeerThatLeftIsForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := simlink.New(t, 1)
		stays, leaves := network.AddHost(simlink.Home(streams.Mbps)), network.AddHost(simlink.Home(streams.Mbps))
		if err := leaves.Connect(t.Context(), stays.Info()); err != nil {
			t.Fatal(err)
		}
		time.Sleep(time.Second)
		leaves.Kill()

		time.Sleep(peerstore.RecentlyConnectedAddrTTL / 2)
		if len(stays.Peerstore().Addrs(leaves.ID())) == 0 {
			t.Error("its address is gone too soon to call it back")
		}
		time.Sleep(peerstore.RecentlyConnectedAddrTTL)
		if slices.Contains(stays.Peerstore().PeersWithAddrs(), leaves.ID()) {
			t.Error("its address is still held")
		}
	})
}
