package api

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"slices"
	"strings"

	"github.com/vantage-p2p/vantage/internal/capture"
)

const tokenCookie = "vantage-token"

var errNoToken = errors.New(`this needs the node's token: send the file "token" of its data folder as "Authorization: Bearer TOKEN" or ?token=TOKEN`)

// guard decides who may ask. docs/security.md has the reasoning.
type guard struct {
	token string
	// names are what the node may be called, besides localhost and addresses.
	names []string
}

// protect applies the rules that hold on every route.
func (g guard) protect(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("X-Frame-Options", "DENY")
		w.Header().Set("Cross-Origin-Resource-Policy", "same-origin")
		// URLs can hold the token; a tile server is told the origin alone.
		w.Header().Set("Referrer-Policy", "strict-origin")

		switch name := hostName(r.Host); {
		case !g.answersTo(name):
			refuse(w, http.StatusForbidden, fmt.Errorf("this node does not answer to the name %q; use its address, or start it with --http-name", name))
		case fromAnotherSite(r):
			refuse(w, http.StatusForbidden, errors.New("requests from another web site are refused"))
		case fromThisHost(r), hasOwnKey(r):
			next.ServeHTTP(w, r)
		case g.hasToken(r):
			g.rememberToken(w, r)
			next.ServeHTTP(w, r)
		default:
			refuse(w, http.StatusUnauthorized, errNoToken)
		}
	})
}

// requireToken is for routes that change the node or give out a secret.
func (g guard) requireToken(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if !g.hasToken(r) {
			refuse(w, http.StatusUnauthorized, errNoToken)
			return
		}
		next.ServeHTTP(w, r)
	})
}

// answersTo stops DNS rebinding, which needs a name that a stranger controls.
func (g guard) answersTo(name string) bool {
	_, err := netip.ParseAddr(name)
	return err == nil || name == "localhost" ||
		slices.ContainsFunc(g.names, func(own string) bool { return own != "" && hostName(own) == name })
}

func (g guard) hasToken(r *http.Request) bool {
	offered := []string{r.URL.Query().Get("token")}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		offered = append(offered, strings.TrimSpace(token))
	}
	if cookie, err := r.Cookie(tokenCookie); err == nil {
		offered = append(offered, cookie.Value)
	}
	return slices.ContainsFunc(offered, func(token string) bool {
		return token != "" && subtle.ConstantTimeCompare([]byte(token), []byte(g.token)) == 1
	})
}

// rememberToken lets a browser on another host load the rest of the page. On
// loopback no cookie is set, since every other local port would be sent it.
func (g guard) rememberToken(w http.ResponseWriter, r *http.Request) {
	if r.URL.Query().Has("token") {
		http.SetCookie(w, &http.Cookie{
			Name: tokenCookie, Value: g.token, Path: "/", HttpOnly: true, SameSite: http.SameSiteLaxMode,
			Secure: schemeOf(r) == "https",
		})
	}
}

// hasOwnKey is true of WHIP, so that an encoder is not given the run of the node.
func hasOwnKey(r *http.Request) bool {
	return strings.HasPrefix(path.Clean(r.URL.EscapedPath()), capture.WHIPPath)
}

// fromThisHost is false for what a proxy on this host passes on.
func fromThisHost(r *http.Request) bool {
	client, err := netip.ParseAddrPort(r.RemoteAddr)
	name := hostName(r.Host)
	asked, _ := netip.ParseAddr(name)
	return err == nil && client.Addr().IsLoopback() &&
		(name == "localhost" || asked.IsLoopback() || asked.IsUnspecified()) &&
		r.Header.Get("Forwarded") == "" && r.Header.Get("X-Forwarded-For") == ""
}

// fromAnotherSite is false for a link to the page that the user followed.
func fromAnotherSite(r *http.Request) bool {
	if origin := r.Header.Get("Origin"); origin != "" {
		if u, err := url.Parse(origin); err != nil || !strings.EqualFold(u.Host, r.Host) {
			return true
		}
	}
	if site := r.Header.Get("Sec-Fetch-Site"); site == "" || site == "same-origin" || site == "none" {
		return false
	}
	isPage := r.URL.Path == "/" || strings.HasPrefix(r.URL.Path, "/watch/")
	return !isPage || r.Method != http.MethodGet || r.Header.Get("Sec-Fetch-Dest") != "document"
}

func hostName(hostPort string) string {
	return strings.TrimSuffix(strings.ToLower((&url.URL{Host: hostPort}).Hostname()), ".")
}

// schemeOf is https behind a proxy that says so. The node itself has no TLS.
func schemeOf(r *http.Request) string {
	if r.Header.Get("X-Forwarded-Proto") == "https" {
		return "https"
	}
	return "http"
}
