package natlab

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// A Protocol is a way to ask a router for a port.
type Protocol string

// The protocols that miniupnpd speaks.
const (
	UPnP   Protocol = "upnp"
	NATPMP Protocol = "natpmp"
)

// The daemon puts its rules in these chains.
const daemonChains = `table inet filter {
	chain miniupnpd { }
	chain prerouting_miniupnpd { }
	chain postrouting_miniupnpd { }
	chain prerouting { type nat hook prerouting priority -100; jump prerouting_miniupnpd; }
	chain postrouting { type nat hook postrouting priority 99; jump postrouting_miniupnpd; }
}`

const daemonConfig = `ext_ifname=wan
listening_ip=lan
enable_upnp=%s
enable_natpmp=%s
secure_mode=yes
min_lifetime=30
lease_file=%s
uuid=00000000-0000-4000-8000-%012d
upnp_table_name=filter
upnp_nat_table_name=filter
allow 1024-65535 192.168.1.0/24 1024-65535
deny 0-65535 0.0.0.0/0 0-65535
`

// A Lease is a port mapping, as the router's daemon has it on file.
type Lease struct {
	// Transport is "UDP" or "TCP".
	Transport string
	OuterPort int
	// Expires is in seconds, by a clock of the daemon's. A renewal raises it.
	Expires int64
}

// OfferMappings runs miniupnpd on a home's router, speaking only one protocol.
// The function that it returns lists the daemon's leases.
//
// The daemon maps no ports on an address that is reserved, as 198.18.0.0/15 is,
// so the home moves to 44.128.0.0/16. The lab's seal holds for that range too.
func (s *Site) OfferMappings(protocol Protocol) (leases func() []Lease, err error) {
	err = errors.Join(
		s.lab.core.run("ip addr add 44.128.%d.1/24 dev %s", s.n, s.port()),
		s.setPublicIP(fmt.Sprintf("44.128.%d.2", s.n)))
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "natlab")
	if err != nil {
		return nil, err
	}
	defer s.lab.onClose(func() { _ = os.RemoveAll(dir) })
	if err := s.gateway.nft(daemonChains); err != nil {
		return nil, err
	}
	yes := map[bool]string{true: "yes", false: "no"}
	config, leaseFile := filepath.Join(dir, "config"), filepath.Join(dir, "leases")
	text := fmt.Sprintf(daemonConfig, yes[protocol == UPnP], yes[protocol == NATPMP], leaseFile, s.n)
	if err := os.WriteFile(config, []byte(text), 0o600); err != nil {
		return nil, err
	}
	if err := s.runDaemon(config, filepath.Join(dir, "pid")); err != nil {
		return nil, err
	}
	return func() []Lease { return readLeases(leaseFile) }, nil
}

// runDaemon returns once miniupnpd listens. The shell around it ends it when its
// input closes, so that it cannot outlive the lab.
func (s *Site) runDaemon(config, pidFile string) error {
	daemon := s.gateway.Command("sh", "-c", `trap '' INT; miniupnpd -d -f "$0" -P "$1" 2>&1 & exec >&-; read _; kill $!; wait`, config, pidFile)
	hold, err := daemon.StdinPipe()
	if err != nil {
		return err
	}
	log, err := daemon.StdoutPipe()
	if err != nil {
		return err
	}
	if err := daemon.Start(); err != nil {
		return err
	}
	s.lab.onClose(func() {
		_ = hold.Close()
		_ = daemon.Wait()
	})
	var said []string
	for lines := bufio.NewScanner(log); lines.Scan(); {
		said = append(said, lines.Text())
		if strings.Contains(strings.ToLower(lines.Text()), "listening") {
			go func() {
				for lines.Scan() { // or the daemon would block on a full pipe
				}
			}()
			return nil
		}
	}
	return fmt.Errorf("miniupnpd did not start: %s", strings.Join(said, "; "))
}

// readLeases reads lines like UDP:40000:192.168.1.11:7481:1700000060:libp2p.
func readLeases(path string) (leases []Lease) {
	text, _ := os.ReadFile(path) // absent until the first lease
	for line := range strings.Lines(string(text)) {
		var l Lease
		var inner string
		if _, err := fmt.Sscan(strings.ReplaceAll(line, ":", " "), &l.Transport, &l.OuterPort, &inner, &inner, &l.Expires); err == nil {
			leases = append(leases, l)
		}
	}
	return leases
}
