package natlab_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// The homes are told only of a node that carries no video. They have to find the
// two that do. Those have blocked the publisher, and so give only circuits.
func TestRelayedViewerPlaysOnAndChangesRelay(t *testing.T) {
	t.Parallel()
	w := newWorld(t)
	inUse, spare := w.node(w.site(natlab.Public), "--relay"), w.node(w.site(natlab.Public), "--relay")
	c := publish(t, w.node(w.site(natlab.Symmetric)))
	block(c, inUse, spare)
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

func block(c *camera, servers ...*proc.Node) {
	for _, n := range servers {
		n.Command("block", c.Peer).Succeed()
	}
}

// The server helps a viewer of one stream, carries a circuit of another, takes
// a recording in and serves it. Together they ask for more than it may send.
func TestUploadIsATotal(t *testing.T) {
	t.Parallel()
	w := emptyWorld(t)
	site := w.site(natlab.Public)
	w.first = w.node(site, "--relay", "--keep", "1G", "--at", place, "--upload", "3M")
	helped, carried := publish(t, w.node(w.site(natlab.Symmetric)), referenceStream...), publish(t, w.node(w.site(natlab.Symmetric)))

	owner := w.node(w.site(natlab.NAT))
	recording := owner.Publish(proc.Clip(t, "clip.mp4", clipSeconds, referenceStream...), "--import", "--copies", "1", "--at", place)
	recording.Succeed()
	owner.Stop()

	v := w.watch(w.site(natlab.Symmetric), carried)
	v.play(time.Second)
	block(carried, w.first)
	v.awaitPath("relay")
	w.watch(w.site(natlab.Symmetric), helped).play(2 * time.Second)
	reader := w.node(w.site(natlab.NAT))
	saved := filepath.Join(t.TempDir(), "saved.ts")
	reader.Command("watch", recording.ID, "-o", saved)
	proc.Eventually(t, "the recording to be served", func() bool { info, err := os.Stat(saved); return err == nil && info.Size() > 0 })

	start := time.Now()
	_, before := w.traffic(site)
	proc.Eventually(t, "3 MB to be sent", func() bool { _, sent := w.traffic(site); return sent-before > 3e6 })
	_, after := w.traffic(site)
	figure(t, "Mbit/s sent by a server with --upload 3M", float64(after-before)*8/1e6/time.Since(start).Seconds(), 3.15, 3.15)
}
