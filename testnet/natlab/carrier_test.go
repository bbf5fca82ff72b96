package natlab_test

import (
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testnet/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// The homes are told only of a node that carries no video. They have to find the
// two that do.
func TestRelayedViewerPlaysOnAndChangesRelay(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	inUse, spare := w.node(w.site(natlab.Public), "--relay"), w.node(w.site(natlab.Public), "--relay")
	c := publish(t, w.node(w.site(natlab.Symmetric)))
	v := w.watch(w.site(natlab.Symmetric), c)
	v.awaitPath("relay")
	if r := netcheck(v.Node); r.Situation != "symmetric-nat" || r.RelayedPeers != 1 || len(r.Relays) == 0 || !r.Relays[0].CarriesVideo {
		t.Errorf("netcheck: %+v", r)
	}

	const pastCircuitLimit = 2*time.Minute + 5*time.Second
	v.play(pastCircuitLimit - time.Since(v.started))
	figure(t, "longest gap in two minutes, in seconds", v.longestGapSince(v.started).Seconds(), 0.5, 20)

	if relayedBytes(t, spare) > relayedBytes(t, inUse) {
		inUse, spare = spare, inUse
	}
	before, killed := relayedBytes(t, spare), time.Now()
	inUse.Kill()
	v.play(3 * time.Second)
	v.play(2 * time.Second)
	figure(t, "seconds without a frame after the relay is killed", v.longestGapSince(killed).Seconds(), 5, 20)
	if carried := relayedBytes(t, spare) - before; float64(carried) < c.rate {
		t.Errorf("the second relay carried only %d bytes", carried)
	}
	v.finish()
}

func TestRelayKeepsToItsUpload(t *testing.T) {
	t.Parallel()
	w := emptyWorld(t)
	site := w.site(natlab.Public)
	w.first = w.node(site, "--relay", "--upload", "1M")
	c := publish(t, w.node(w.site(natlab.Symmetric)), referenceStream...)
	v := w.watch(w.site(natlab.Symmetric), c)
	v.awaitPath("relay")

	_, before := w.traffic(site)
	start := time.Now()
	proc.Eventually(t, "a megabyte to be relayed", func() bool { _, sent := w.traffic(site); return sent-before > 1e6 })
	_, after := w.traffic(site)
	figure(t, "Mbit/s sent by a relay with --upload 1M", float64(after-before)*8/1e6/time.Since(start).Seconds(), 1, 1.1)
}
