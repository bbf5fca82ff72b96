package parse

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"

	"github.com/vantage-p2p/vantage/internal/errkind"
)

// Flag reads a flag's value into v, unless it is empty. Its error names the flag.
func Flag[T any](name, text string, v *T, read func(string) (T, error)) (err error) {
	if text == "" {
		return nil
	}
	if *v, err = read(text); err != nil {
		return errkind.Flag(name, err)
	}
	return nil
}

// LocalURL is where this host finds a server that listens on l.
func LocalURL(scheme string, l net.Listener) string {
	addr := l.Addr().(*net.TCPAddr).AddrPort()
	ip := addr.Addr().Unmap()
	if ip.IsUnspecified() {
		ip = netip.AddrFrom4([4]byte{127, 0, 0, 1})
	}
	return (&url.URL{Scheme: scheme, Host: netip.AddrPortFrom(ip, addr.Port()).String()}).String()
}

// CheckHostPort checks the value of a flag that says where to listen. It may be empty.
func CheckHostPort(flag, value string) error {
	_, port, _ := net.SplitHostPort(value)
	if _, err := strconv.ParseUint(port, 10, 16); err != nil && value != "" {
		return errkind.Flag(flag, fmt.Errorf("%q is not HOST:PORT; try 127.0.0.1:0 for a free port", value))
	}
	return nil
}
