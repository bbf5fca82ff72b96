package p2p

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"strings"
	"unicode"

	"github.com/libp2p/go-libp2p/core/peer"
	ma "github.com/multiformats/go-multiaddr"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/p2p/internal/netaddr"
	"github.com/vantage-p2p/vantage/internal/parse"
)

const joinHint = "copy the whole address that the other node printed, like /ip4/203.0.113.7/udp/7481/quic-v1/p2p/12D3KooW…"

// ParseJoin reads the values of --join: each is a peer's address, or a file of them.
func ParseJoin(values []string) ([]ma.Multiaddr, error) {
	var all []ma.Multiaddr
	for _, value := range values {
		addrs, err := parseJoinValue(strings.TrimSpace(value))
		if err != nil {
			return nil, err
		}
		all = append(all, addrs...)
	}
	if len(all) > maxJoinAddrs {
		return nil, errkind.Invalid.Errorf("--join names %d addresses; keep at most %d, since a few are enough to find the rest", len(all), maxJoinAddrs)
	}
	return all, nil
}

func parseJoinValue(value string) ([]ma.Multiaddr, error) {
	if value == "" {
		return nil, nil // an empty variable
	}
	addrs, asAddress := parsePeerLine(value)
	if asAddress == nil && len(addrs) > 0 {
		return addrs, nil
	}
	text, err := parse.ReadFile(value, maxFileBytes)
	switch {
	case err == nil:
		return parsePeerFile(value, text)
	case looksLikeAddress(value):
		return nil, errkind.Invalid.Errorf("--join %v; %s", asAddress, joinHint)
	case errors.Is(err, fs.ErrNotExist):
		return nil, errkind.Invalid.Errorf("--join %q is neither a peer's address nor a file; %s", value, joinHint)
	}
	return nil, errkind.Invalid.Errorf("--join: %v; give a peer's address, or a text file with one on each line", err)
}

func looksLikeAddress(value string) bool {
	first, _, _ := strings.Cut(strings.TrimPrefix(value, "/"), "/")
	_, _, notHostPort := net.SplitHostPort(value)
	return ma.ProtocolWithName(first).Code != 0 || notHostPort == nil && !strings.ContainsAny(value, `\#`)
}

func parsePeerFile(name string, text []byte) ([]ma.Multiaddr, error) {
	var all []ma.Multiaddr
	for i, line := range splitLines(text) {
		addrs, err := parsePeerLine(line)
		if err != nil {
			return nil, errkind.Invalid.Errorf("%s, line %d: %v; %s", name, i+1, err, joinHint)
		}
		all = append(all, addrs...)
	}
	if len(all) == 0 {
		return nil, errkind.Invalid.Errorf("%s holds no address; %s", name, joinHint)
	}
	return all, nil
}

func splitLines(text []byte) []string { return strings.Split(decodeText(text), "\n") }

// decodeText also drops the zeros with which a crash can pad a file.
func decodeText(text []byte) string { return strings.ReplaceAll(parse.Text(text), "\x00", "") }

func parsePeerLine(line string) ([]ma.Multiaddr, error) {
	line, _, _ = strings.Cut(line, "#")
	var addrs []ma.Multiaddr
	for _, word := range strings.FieldsFunc(line, isSeparator) {
		a, err := parsePeerAddr(word)
		if err != nil {
			return nil, fmt.Errorf("%.200q %w", word, err)
		}
		addrs = append(addrs, a)
	}
	return addrs, nil
}

func isSeparator(r rune) bool {
	return unicode.IsSpace(r) || unicode.In(r, unicode.Cf, unicode.Quotation_Mark) || r == ',' || r == ';'
}

func parsePeerAddr(word string) (ma.Multiaddr, error) {
	a, err := ma.NewMultiaddr(word)
	if err != nil || len(a) == 0 {
		return nil, errors.New("is not a peer's address")
	}
	if a[0].Code() == ma.P_DNSADDR {
		return a, nil // its records hold the rest
	}
	transport, id := peer.SplitAddr(a)
	if id == "" {
		return nil, errors.New("lacks the /p2p/… part that names the peer")
	}
	if relay, ok := netaddr.RelayOf(transport); ok && len(relay.Addrs) == 1 {
		transport = relay.Addrs[0]
	}
	if len(transport) == 0 {
		return nil, errors.New("names a peer but not where it is")
	}
	if _, ok := netaddr.EndpointOf(withAnyIP(transport)); !ok {
		return nil, errors.New("is neither QUIC (/udp/PORT/quic-v1) nor TCP (/tcp/PORT)")
	}
	return a, nil
}

// withAnyIP puts an IP address in place of a name, so that the rest can be checked.
func withAnyIP(a ma.Multiaddr) ma.Multiaddr {
	switch a[0].Code() {
	case ma.P_DNS, ma.P_DNS4, ma.P_DNS6:
		return ma.StringCast("/ip4/0.0.0.0").Encapsulate(a[1:])
	}
	return a
}
