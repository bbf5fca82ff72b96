package p2p

import (
	"context"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/vantage-p2p/vantage/internal/tasks"
)

// keepJoined dials known peers in rounds: many and often while the node is short
// of peers, and otherwise one now and then, in case the network has split.
func (j *joiner) keepJoined(ctx context.Context) {
	wait := rejoinSoonest
	for {
		select {
		case <-ctx.Done():
			return
		case <-j.hurry:
			wait = rejoinSoonest
		case <-time.After(wait):
			wait = min(2*wait, rejoinLatest)
		}
		j.round(ctx)
		if !tasks.Sleep(ctx, rejoinSoonest/2) { // bounds the rounds that hurrying can cause
			return
		}
	}
}

func (j *joiner) round(ctx context.Context) {
	configured, _ := j.lookUp(ctx, j.h.config.Join)
	absent := slices.DeleteFunc(append(configured, j.known.sample(maxRemembered)...), func(p peer.AddrInfo) bool {
		return j.h.Network().Connectedness(p.ID) != network.NotConnected
	})
	members := j.h.Members()
	// Neighbours on the LAN are no sign that the internet is back.
	stranded := len(members) < fewPeers || !j.h.gate.loopbackOnly && !slices.ContainsFunc(members, j.h.IsRelay)
	for _, p := range pickForRound(absent, stranded) {
		j.h.Tasks.Go(func(ctx context.Context) {
			if j.dial(ctx, p) == nil {
				j.h.Log.Debug("reached a known peer", "peer", p.ID)
			}
		})
	}
}

// pickForRound takes the absent peers, most promising first. Chance decides
// half of the picks, so that a dead head of the list cannot hide a live tail.
func pickForRound(absent []peer.AddrInfo, stranded bool) []peer.AddrInfo {
	sure, total := rand.IntN(2), 1
	if stranded {
		sure, total = rejoinDials/2, rejoinDials
	}
	if len(absent) <= total {
		return absent
	}
	rest := absent[sure:]
	rand.Shuffle(len(rest), func(a, b int) { rest[a], rest[b] = rest[b], rest[a] })
	return absent[:total]
}
