package gateway

import (
	"cmp"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

// URL is where the public finds the server, such as https://cam.example.org.
func (s *Server) URL() string {
	if s.origin != nil {
		return s.origin.String()
	}
	return originOf(s.scheme(), machineAddresses()[0].String(), s.addr.Port).String()
}

// Origin is [Server.URL] as a request's client knows it. They differ for a
// server that has no name, and so goes by any of the machine's addresses.
func (s *Server) Origin(r *http.Request) string {
	scheme := s.scheme()
	if r.Header.Get("X-Forwarded-Proto") == "https" && s.isProxy(addressIn(r.RemoteAddr)) {
		scheme = "https"
	}
	asked, err := ParseOrigin(scheme + "://" + r.Host)
	if err != nil || s.config.URL != "" || s.certificate != nil && s.certificate.name != "" {
		return s.URL()
	}
	return asked.String()
}

func (s *Server) scheme() string {
	if s.certificate != nil {
		return "https"
	}
	return "http"
}

// fixedOrigin is nil for a server with no name that listens on all addresses.
func (s *Server) fixedOrigin() (*url.URL, error) {
	switch {
	case s.config.URL != "":
		return ParseOrigin(s.config.URL)
	case s.certificate != nil && s.certificate.name != "":
		return originOf(s.scheme(), s.certificate.name, s.addr.Port), nil
	case !s.addr.IP.IsUnspecified():
		return originOf(s.scheme(), s.addr.IP.String(), s.addr.Port), nil
	}
	return nil, nil
}

var usualPorts = map[string]int{"http": 80, "https": 443}

func originOf(scheme, host string, port int) *url.URL {
	hostPort := net.JoinHostPort(host, strconv.Itoa(port))
	return &url.URL{Scheme: scheme, Host: strings.TrimSuffix(hostPort, ":"+strconv.Itoa(usualPorts[scheme]))}
}

// ParseOrigin reads a URL that has a scheme, a host, perhaps a port, and nothing
// more. The result is plain ASCII, so it is safe to print when a stranger sent it.
func ParseOrigin(text string) (*url.URL, error) {
	u, err := url.Parse(strings.TrimSpace(text))
	if err == nil && usualPorts[u.Scheme] != 0 && u.User == nil && strings.Trim(u.Path, "/")+u.RawQuery+u.Fragment == "" {
		host, hostErr := ParseName(u.Hostname())
		port, portErr := strconv.ParseUint(cmp.Or(u.Port(), strconv.Itoa(usualPorts[u.Scheme])), 10, 16)
		if hostErr == nil && portErr == nil && port != 0 {
			return originOf(u.Scheme, host, int(port)), nil
		}
	}
	return nil, fmt.Errorf("%q is not an address such as https://cam.example.org, with no path", text)
}

// domainName ends in a label that begins with a letter, since browsers read 127.1 as an address.
var domainName = regexp.MustCompile(`^([a-z0-9-]{1,63}\.)*[a-z][a-z0-9-]{0,62}$`)

// ParseName reads a domain or an IP address, and returns it as certificates have it.
func ParseName(text string) (string, error) {
	const longestName = 253
	name := strings.TrimSuffix(strings.TrimPrefix(strings.TrimSpace(text), "https://"), "/")
	if a, err := netip.ParseAddr(strings.Trim(name, "[]")); err == nil && a.Zone() == "" && !a.IsUnspecified() {
		return a.Unmap().String(), nil
	}
	name, err := idna.Lookup.ToASCII(strings.TrimSuffix(name, "."))
	if err != nil || len(name) > longestName || !domainName.MatchString(name) {
		return "", fmt.Errorf("%q is not a domain such as cam.example.org, nor an IP address", text)
	}
	return name, nil
}

// machineAddresses lists those that a browser can use, the best first: IPv4
// before IPv6, and public before private. Loopback ends the list.
func machineAddresses() []netip.Addr {
	var found []netip.Addr
	interfaces, _ := net.Interfaces() // without them there is loopback
	for _, i := range interfaces {
		addrs, _ := i.Addrs()
		for _, addr := range addrs {
			if p, err := netip.ParsePrefix(addr.String()); err == nil && p.Addr().IsGlobalUnicast() && i.Flags&net.FlagRunning != 0 {
				found = append(found, p.Addr())
			}
		}
	}
	slices.SortStableFunc(found, func(a, b netip.Addr) int {
		return cmp.Or(cmp.Compare(a.BitLen(), b.BitLen()), cmp.Compare(reachOf(b), reachOf(a)))
	})
	return append(found, netip.AddrFrom4([4]byte{127, 0, 0, 1}))
}

// reach is from how far an address can be used.
type reach int

const (
	thisMachine reach = iota
	// thisProvider is the space that carriers and VPNs use inside their networks.
	thisProvider
	thisNetwork
	anywhere
)

var sharedSpace = netip.MustParsePrefix("100.64.0.0/10")

func reachOf(a netip.Addr) reach {
	switch {
	case a.IsLoopback():
		return thisMachine
	case sharedSpace.Contains(a):
		return thisProvider
	case a.IsPrivate(), a.IsLinkLocalUnicast():
		return thisNetwork
	}
	return anywhere
}

// reachOfOrigin takes a domain to be public, but for those that cannot be.
func reachOfOrigin(origin *url.URL) reach {
	name := origin.Hostname()
	if a, err := netip.ParseAddr(name); err == nil {
		return reachOf(a)
	}
	switch name[strings.LastIndexByte(name, '.')+1:] {
	case "localhost":
		return thisMachine
	case name, "local", "internal": // the first has no dot
		return thisNetwork
	}
	return anywhere
}
