// Package natlab_test tries real nodes behind each kind of router.
package natlab_test

import (
	"encoding/json"
	"flag"
	"os"
	"slices"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

func TestMain(m *testing.M) {
	// The scenarios mostly wait, so more of them fit than there are cores.
	_ = flag.Set("test.parallel", scenariosAtOnce)
	os.Exit(m.Run())
}

// figure reports a measurement. A benchmark run holds it to its target. A test
// run, which shares the machine, holds it to what only a broken mechanism exceeds.
func figure(t *testing.T, what string, got, target, broken float64) {
	t.Helper()
	t.Logf("%-58s %7.3f   target at most %g", what, got, target)
	if got > broken || strict && got > target {
		t.Errorf("%s is too high", what)
	}
}

// A world is a lab whose first node is public.
type world struct {
	t     *testing.T
	lab   *natlab.Lab
	first *proc.Node
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func emptyWorld(t *testing.T) *world {
	t.Helper()
	testenv.Superuser(t)
	for _, name := range natlab.Programs() {
		testenv.Program(t, name)
	}
	proc.Binary(t)
	lab, err := natlab.New()
	if err != nil {
		testenv.Missing(t, "network namespaces: "+err.Error())
	}
	t.Cleanup(lab.Close)
	return &world{t: t, lab: lab}
}

func newWorld(t *testing.T, flags ...string) *world {
	t.Helper()
	w := emptyWorld(t)
	w.first = w.node(w.site(natlab.Public), flags...)
	return w
}

func (w *world) site(kind natlab.Kind) *natlab.Site {
	w.t.Helper()
	site, err := w.lab.AddSite(kind)
	check(w.t, err)
	return site
}

func (w *world) machine(site *natlab.Site) *natlab.Machine {
	w.t.Helper()
	m, err := site.AddMachine()
	check(w.t, err)
	return m
}

// node starts one on a new machine of the site.
func (w *world) node(site *natlab.Site, flags ...string) *proc.Node {
	w.t.Helper()
	return w.nodeOn(w.machine(site), flags...)
}

// nodeOn starts one that joins the first node, if there is one.
func (w *world) nodeOn(m *natlab.Machine, flags ...string) *proc.Node {
	w.t.Helper()
	if w.first != nil {
		flags = append(flags, "--join", w.first.Addr())
	}
	return proc.Host{Prefix: m.Prefix()}.Start(w.t, slices.Concat(flags, natlab.Flags(), []string{"--verbose"})...)
}

func (w *world) traffic(site *natlab.Site) (received, sent int64) {
	w.t.Helper()
	received, sent, err := site.Traffic()
	check(w.t, err)
	return received, sent
}

func relayedBytes(t *testing.T, n *proc.Node) int64 {
	t.Helper()
	var status struct{ Relay *struct{ Bytes int64 } }
	check(t, json.Unmarshal(n.Status().Raw, &status))
	if status.Relay == nil {
		t.Fatal("status has no relay counters")
	}
	return status.Relay.Bytes
}

type report struct {
	Situation    string
	IPv6         bool
	PreviousIP   string `json:"previous_ip"`
	PublicIP     string `json:"public_ip"`
	LANPeers     int    `json:"lan_peers"`
	RelayedPeers int    `json:"relayed_peers"`
	Relays       []struct {
		CarriesVideo bool `json:"carries_video"`
	}
}

func netcheck(n *proc.Node) (r report) {
	n.Command("netcheck", "--json").Line(&r)
	return r
}
