package geoindex

import (
	"strconv"
	"testing"
	"testing/synctest"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
)

func TestOnlyFullBudgetsAreForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var r reputation
		r.spend("busy", peerBurst)
		for i := range 1000 {
			time.Sleep(time.Second)
			r.spend(peer.ID(strconv.Itoa(i)), 1)
			if r.spend("busy", 2*peerRate) || !r.spend("busy", peerRate) {
				t.Fatalf("after %d s, a peer that spends all it gets has another budget", i+1)
			}
		}
		if held := len(r.budgets.young) + len(r.budgets.old); held > 50 {
			t.Errorf("%d budgets are held", held)
		}
	})
}
