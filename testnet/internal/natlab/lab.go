// Package natlab builds a small internet out of Linux network namespaces: public
// hosts, and homes behind real routers of the kinds that users have.
//
// The lab is sealed. No interface leads out of it, and each namespace ends with
// the processes in it, so nothing is left behind even after a crash. It needs
// root, and the programs that [Programs] lists.
package natlab

import (
	"errors"
	"fmt"
	"io"
	"os/exec"
	"strconv"
	"strings"
	"sync"
)

// Programs returns what the lab runs. [Site.OfferMappings] needs miniupnpd too.
func Programs() []string { return []string{"unshare", "nsenter", "ip", "tc", "nft"} }

// Flags returns what a node needs to take the lab's addresses for the internet.
// The ranges are set aside for benchmarks and documentation.
func Flags() []string {
	return []string{"--treat-public", "198.18.0.0/15", "--treat-public", "2001:db8::/32"}
}

// A Lab is one internet. Each site has a link of its own to the core router, so
// multicast stays inside a site, as it does outside the lab.
type Lab struct {
	core *Machine

	mu      sync.Mutex
	sites   int
	cleanup []func()
}

// New makes an internet with no sites.
func New() (*Lab, error) {
	lab := &Lab{}
	core, err := lab.newRouter()
	if err != nil {
		lab.Close()
		return nil, err
	}
	lab.core = core
	return lab, nil
}

// Close takes the lab down. The caller ends the processes that it started there.
func (l *Lab) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	for _, undo := range l.cleanup {
		undo()
	}
	l.cleanup = nil
}

func (l *Lab) onClose(undo func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cleanup = append(l.cleanup, undo)
}

// A Machine is a network namespace.
type Machine struct {
	// IP is its IPv4 address, on the LAN if it is in a home.
	IP  string
	pid int // of the process that holds the namespace
}

// Prefix returns the words that, put before a command, run it on the machine.
func (m *Machine) Prefix() []string {
	return []string{"nsenter", "--net", "--target", strconv.Itoa(m.pid)}
}

// Command prepares a program to run on the machine.
func (m *Machine) Command(program string, args ...string) *exec.Cmd {
	prefix := m.Prefix()
	return exec.Command(prefix[0], append(append(prefix[1:], program), args...)...)
}

func (l *Lab) newMachine() (*Machine, error) {
	// cat holds the namespace until its input closes, which our death does too.
	holder := exec.Command("unshare", "--net", "sh", "-c", "trap '' INT; echo; exec cat")
	var complaint strings.Builder
	holder.Stderr = &complaint
	hold, err1 := holder.StdinPipe()
	ready, err2 := holder.StdoutPipe()
	if err := errors.Join(err1, err2, holder.Start()); err != nil {
		return nil, fmt.Errorf("make a network namespace: %w", err)
	}
	// Until the line comes, the process may still be in the machine's own namespace.
	if _, err := io.ReadFull(ready, make([]byte, 1)); err != nil {
		_ = holder.Wait()
		return nil, fmt.Errorf("make a network namespace, which takes root: %s", strings.TrimSpace(complaint.String()))
	}
	l.onClose(func() {
		_ = hold.Close()
		_ = holder.Wait()
	})
	m := &Machine{pid: holder.Process.Pid}
	return m, m.run(`ip link set lo up
		[ ! -d /proc/sys/net/ipv6 ] || echo 0 > /proc/sys/net/ipv6/conf/default/accept_dad`)
}

func (l *Lab) newRouter() (*Machine, error) {
	m, err := l.newMachine()
	if err != nil {
		return nil, err
	}
	return m, m.run(`echo 1 > /proc/sys/net/ipv4/ip_forward
		[ ! -d /proc/sys/net/ipv6 ] || echo 1 > /proc/sys/net/ipv6/conf/all/forwarding`)
}

// run executes shell commands on the machine, and stops at the first that fails.
func (m *Machine) run(format string, args ...any) error {
	script := fmt.Sprintf(format, args...)
	if out, err := m.Command("sh", "-ec", script).CombinedOutput(); err != nil {
		return fmt.Errorf("%w: %s in:\n%s", err, out, script)
	}
	return nil
}

// wire joins two machines with a cable, whose ends get the given names.
func wire(a *Machine, atA string, b *Machine, atB string) error {
	if err := a.run("ip link add %s up type veth peer name %s netns %d", atA, atB, b.pid); err != nil {
		return err
	}
	return b.run("ip link set %s up", atB)
}
