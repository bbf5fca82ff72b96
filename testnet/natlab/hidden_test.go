package natlab_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// countPackets has a machine's kernel count what it exchanges with an address.
func countPackets(t *testing.T, m *natlab.Machine, ip string) (saw func() bool) {
	rules := m.Command("nft", "-f", "-")
	rules.Stdin = strings.NewReader(fmt.Sprintf(`table inet capture {
		counter seen {}
		chain in { type filter hook prerouting priority -500; ip saddr %[1]s counter name seen; }
		chain out { type filter hook output priority -500; ip daddr %[1]s counter name seen; }
	}`+"\n", ip))
	if out, err := rules.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	return func() bool {
		out, err := m.Command("nft", "list", "counter", "inet", "capture", "seen").CombinedOutput()
		check(t, err)
		return !strings.Contains(string(out), "packets 0 ")
	}
}

// The camera is public, so no router is what keeps the others from it.
func TestOnlyTheRelaySeesAHiddenCamera(t *testing.T) {
	t.Parallel()
	w := emptyWorld(t)
	home := w.site(natlab.Public)
	camera, relay, other := w.machine(home), w.machine(w.site(natlab.Public)), w.machine(w.site(natlab.Public))
	viewing := w.machine(w.site(natlab.NAT))
	relaySaw, otherSaw, viewerSaw := countPackets(t, relay, home.PublicIP()), countPackets(t, other, home.PublicIP()), countPackets(t, viewing, home.PublicIP())
	w.first = w.nodeOn(relay, "--relay")

	c := publish(t, w.nodeOn(camera, "--hide-address"))
	viewers := []*viewer{w.watchOn(other, c), w.watchOn(viewing, c)}
	for _, v := range viewers {
		v.play(3 * time.Second)
	}
	for _, v := range viewers {
		v.finish()
		known := string(v.Status().Raw)
		v.Stop()
		peers, _ := os.ReadFile(filepath.Join(v.Data, "peers"))
		if known += string(peers) + v.Stderr(); strings.Contains(known, "/"+home.PublicIP()+"/") {
			t.Errorf("a viewer has the camera's address:\n%s", known)
		}
	}
	if otherSaw() || viewerSaw() || !relaySaw() || netcheck(c.Node).Situation != "hidden" {
		t.Errorf("the relay saw packets: %v; the others: %v, %v", relaySaw(), otherSaw(), viewerSaw())
	}

	plain := w.node(w.site(natlab.Public))
	refused := proc.Host{Prefix: w.machine(w.site(natlab.NAT)).Prefix()}.Command(t, append(natlab.Flags(), "watch", c.id, "--hide-address", "--join", plain.Addr())...)
	if refused.Wait() == 0 || !strings.Contains(refused.Stderr(), "--relay or --keep") {
		t.Errorf("through a node that is no relay: %s", refused.Stderr())
	}
}
