package whip

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

const (
	// maxAddresses bounds the checks that an encoder makes, on a machine with many interfaces.
	maxAddresses = 12

	// lookupTime is how long an offer waits for the addresses of a name.
	lookupTime = time.Second
)

// whereabouts is what is known of the way from an encoder to this machine.
type whereabouts struct {
	// own are the machine's addresses, and reached the one that took the request.
	own     []netip.Addr
	reached netip.Addr
	// called are the addresses of the host in the encoder's URL.
	called []netip.Addr
	// proxied says that the request was passed on.
	proxied bool
	// encoder are the addresses that the offer gives as its sender's.
	encoder []netip.Addr
	// chosen are the addresses of [Config.Addr], and public is [Config.PublicIP].
	chosen []netip.Addr
	public netip.Addr
}

// choose returns where to listen, and what to offer the encoder, best first.
// An address that is offered and not listened on is one that a NAT translates.
func (w whereabouts) choose() (listen, offer []netip.Addr) {
	isOwn := func(a netip.Addr) bool { return slices.Contains(w.own, a) }
	outside := func(addrs ...netip.Addr) []netip.Addr { return only(addrs, netip.Addr.IsGlobalUnicast) }
	sameMachine := w.reached.IsLoopback() && !w.proxied && len(outside(w.called...)) == 0

	switch listen = only(w.chosen, isOwn); {
	case len(listen) > 0:
	case sameMachine && slices.ContainsFunc(w.encoder, netip.Addr.IsLoopback):
		listen = append([]netip.Addr{w.reached}, only(w.own, netip.Addr.IsLoopback)...)
	case sameMachine: // Firefox sends nothing to loopback, so it is met at an address of its own
		listen = append([]netip.Addr{w.reached}, only(w.encoder, isOwn)...)
	case w.reached.IsGlobalUnicast() && !w.proxied && len(w.called) <= 1: // there is one way in
		listen = []netip.Addr{w.reached}
	default:
		listen = slices.Concat(outside(only(w.called, isOwn)...), outside(w.own...), []netip.Addr{w.reached})
	}
	listen = distinct(listen)
	if sameMachine || len(outside(listen...)) == 0 {
		return listen, listen
	}
	translated := only(outside(slices.Concat(w.chosen, w.called, []netip.Addr{w.public})...), func(a netip.Addr) bool { return !isOwn(a) })
	calledOwn := only(outside(w.called...), func(a netip.Addr) bool { return slices.Contains(listen, a) })
	return listen, distinct(slices.Concat(calledOwn, translated, outside(listen...)))
}

func only(addrs []netip.Addr, keep func(netip.Addr) bool) []netip.Addr {
	return slices.DeleteFunc(slices.Clone(addrs), func(a netip.Addr) bool { return !keep(a) })
}

func distinct(addrs []netip.Addr) (list []netip.Addr) {
	for _, a := range addrs {
		if len(list) < maxAddresses && !slices.Contains(list, a) {
			list = append(list, a)
		}
	}
	return list
}

func (h *Handler) locate(r *http.Request, offer string) whereabouts {
	forwardedHost, _, _ := strings.Cut(r.Header.Get("X-Forwarded-Host"), ",")
	w := whereabouts{
		reached: netip.AddrFrom4([4]byte{127, 0, 0, 1}),
		called:  resolve(r.Context(), (&url.URL{Host: cmp.Or(forwardedHost, r.Host)}).Hostname()),
		proxied: cmp.Or(forwardedHost, r.Header.Get("X-Forwarded-For"), r.Header.Get("Forwarded")) != "",
		encoder: candidatesOf(offer),
		chosen:  resolve(r.Context(), h.host),
	}
	if local, ok := r.Context().Value(http.LocalAddrContextKey).(*net.TCPAddr); ok {
		w.reached = addrOf(local.IP)
		w.own = append(w.own, w.reached)
	}
	interfaces, _ := net.InterfaceAddrs() // without them, the address that took the request will do
	for _, a := range interfaces {
		if network, ok := a.(*net.IPNet); ok && !network.IP.IsLinkLocalUnicast() {
			w.own = append(w.own, addrOf(network.IP))
		}
	}
	if h.publicIP != nil {
		w.public = h.publicIP()
	}
	return w
}

// resolve returns none for a name that it cannot look up.
func resolve(ctx context.Context, host string) []netip.Addr {
	if host == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTime)
	defer cancel()
	addrs, _ := net.DefaultResolver.LookupNetIP(ctx, "ip", host)
	for i, a := range addrs {
		addrs[i] = a.Unmap()
	}
	return addrs
}

func addrOf(ip net.IP) netip.Addr {
	addr, _ := netip.AddrFromSlice(ip)
	return addr.Unmap()
}

const candidatePrefix = "a=candidate:"

// candidatesOf returns the addresses of a description's candidates (RFC 8839, 5.1).
func candidatesOf(description string) (addrs []netip.Addr) {
	for line := range strings.Lines(description) {
		if fields := strings.Fields(line); len(fields) > 4 && strings.HasPrefix(line, candidatePrefix) {
			if addr, err := netip.ParseAddr(fields[4]); err == nil {
				addrs = append(addrs, addr)
			}
		}
	}
	return addrs
}

// withCandidates replaces a description's candidates by addrs: each over UDP,
// and then, with a lower priority, over TCP (RFC 6544).
func withCandidates(description string, addrs []netip.Addr, port uint16) string {
	var out strings.Builder
	for line := range strings.Lines(description) {
		if strings.HasPrefix(line, candidatePrefix) {
			for t, transport := range []struct {
				name, suffix string
				preference   int
			}{{"udp", "", 126}, {"tcp", " tcptype passive", 90}} {
				for i, addr := range addrs {
					priority := transport.preference<<24 | (0xffff-i)<<8 | 0xff // RFC 8445, 5.1.2.1
					fmt.Fprintf(&out, "%s%d 1 %s %d %s %d typ host%s\r\n", candidatePrefix, t*len(addrs)+i+1, transport.name, priority, addr, port, transport.suffix)
				}
			}
			addrs = nil
			continue
		}
		out.WriteString(line)
	}
	return out.String()
}
