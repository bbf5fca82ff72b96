package invite

import (
	"cmp"
	"context"
	"net"
	"net/netip"
	"net/url"
	"strconv"

	"github.com/vantage-p2p/vantage/internal/errkind"
	"github.com/vantage-p2p/vantage/internal/gateway"
	"github.com/vantage-p2p/vantage/internal/web"
)

// usualPort is the camera page's on a node without a gateway.
const usualPort = 7443

// server returns the one that links point to. Browsers give their camera only to
// a secure page, so without such a gateway the node opens an HTTPS server of its
// own. It needs s.mu held.
func (s *Service) server() (_ *gateway.Server, err error) {
	switch g := s.Links.Own; {
	case g != nil && isSecure(g.URL()):
		return g.Server, nil
	case s.own != nil:
		return s.own, nil
	case s.Tasks.Err() != nil:
		return nil, context.Cause(s.Tasks)
	}
	host, chosen, _ := net.SplitHostPort(s.HTTPS) // empty if it is
	ports := []string{chosen}
	if chosen == "" || chosen == "0" && s.state.Port != 0 {
		ports = []string{strconv.Itoa(cmp.Or(s.state.Port, usualPort)), "0"}
	}
	for _, port := range ports {
		config := gateway.ServerConfig{Addr: net.JoinHostPort(host, port), SelfSigned: true, Dir: s.Certificates, Log: s.Log}
		if s.own, err = gateway.Listen(config); err == nil {
			break
		}
	}
	if err != nil {
		return nil, errkind.Conflict.Errorf("cannot serve the camera page on %s (%w); choose another address with --invite-https", net.JoinHostPort(host, ports[0]), errkind.Cause(err))
	}
	if port := s.own.Addr().Port; s.state.Port != 0 && port != s.state.Port && len(s.openOnes()) > 0 {
		s.Log.Warn("the camera page has moved to another port, so invitations have new links; invite --list shows them", "from", s.state.Port, "to", port)
	}
	s.own.Handle("GET /assets/{name}", gateway.Plain(web.Assets()))
	s.mount(s.own)
	return s.own, nil
}

// isSecure reports whether browsers take an origin for a secure context.
func isSecure(origin string) bool {
	u, err := url.Parse(origin)
	if err != nil {
		return false
	}
	addr, _ := netip.ParseAddr(u.Hostname())
	return u.Scheme == "https" || u.Hostname() == "localhost" || addr.IsLoopback()
}

// Close stops the node's own server. Call it after the tasks have been stopped.
func (s *Service) Close() error {
	s.mu.Lock()
	own := s.own
	s.mu.Unlock()
	if own == nil {
		return nil
	}
	return own.Close()
}
