package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"
)

// pebble is Let's Encrypt's test authority. It validates for real, on the ports that it is given.
type pebble struct {
	*httptest.Server
	// ready is closed once handler and roots are set.
	ready   chan struct{}
	handler http.Handler
	roots   *x509.CertPool
}

// newPebble has an address at once, and answers after start, when the gateway's port is known.
func newPebble(t *testing.T) *pebble {
	p := &pebble{ready: make(chan struct{}), roots: x509.NewCertPool()}
	p.Server = httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		<-p.ready
		p.handler.ServeHTTP(w, r)
	}))
	p.Config.ErrorLog = log.New(io.Discard, "", 0)
	p.StartTLS()
	t.Cleanup(p.Close)
	return p
}

func (p *pebble) start(port int, profiles map[string]ca.Profile) {
	quiet, store := log.New(io.Discard, "", 0), db.NewMemoryStore()
	issuer := ca.New(quiet, store, "", "ecdsa", 0, 1, profiles)
	front := wfe.New(quiet, store, va.New(quiet, port, port, false, "", store), issuer, []string{"pebble.test"}, false, false, 0, 0)
	p.handler = front.Handler()
	p.roots.AddCert(issuer.GetRootCert(0).Cert)
	close(p.ready)
}

func (p *pebble) authority() authority {
	roots := x509.NewCertPool()
	roots.AddCert(p.Certificate())
	return authority{roots: roots, checkEvery: 200 * time.Millisecond}
}

// nextCertificate waits until the server shows a valid certificate other than the last.
func nextCertificate(t *testing.T, s *Server, roots *x509.CertPool, name string, last *x509.Certificate) *x509.Certificate {
	t.Helper()
	var err error
	for start := time.Now(); time.Since(start) < 2*time.Minute; time.Sleep(50 * time.Millisecond) {
		var c *tls.Conn
		if c, err = tls.Dial("tcp", s.Addr().String(), &tls.Config{RootCAs: roots, ServerName: name}); err == nil {
			leaf := c.ConnectionState().PeerCertificates[0]
			if _ = c.Close(); !leaf.Equal(last) {
				return leaf
			}
		}
	}
	t.Fatalf("no new certificate: %v", err)
	return nil
}

func TestCertificateFromPebble(t *testing.T) {
	t.Setenv("PEBBLE_VA_NOSLEEP", "1")
	t.Setenv("PEBBLE_WFE_NONCEREJECT", "0")
	t.Setenv("PEBBLE_AUTHZREUSE", "0")
	listen := func(t *testing.T, p *pebble, name, dir string) *Server {
		return listenOnLoopback(t, ServerConfig{Name: name, ACME: p.URL + wfe.DirectoryPath, Dir: dir, authority: p.authority()})
	}

	t.Run("an address, got and renewed", func(t *testing.T) {
		const life = 4 // seconds
		p := newPebble(t)
		s := listen(t, p, "127.0.0.1", t.TempDir())
		p.start(s.Addr().Port, map[string]ca.Profile{"default": {}, addressProfile: {ValidityPeriod: life}})
		first := nextCertificate(t, s, p.roots, "127.0.0.1", nil)
		if lasts := first.NotAfter.Sub(first.NotBefore); lasts > life*time.Second {
			t.Fatalf("it lasts %v, so the profile for addresses was not asked for", lasts)
		}
		if second := nextCertificate(t, s, p.roots, "127.0.0.1", first); !second.NotAfter.After(first.NotAfter) {
			t.Errorf("renewed until %v, from %v", second.NotAfter, first.NotAfter)
		}
	})

	t.Run("an address, from an authority without the profile", func(t *testing.T) {
		p := newPebble(t)
		s := listen(t, p, "127.0.0.1", t.TempDir())
		p.start(s.Addr().Port, map[string]ca.Profile{"default": {}})
		nextCertificate(t, s, p.roots, "127.0.0.1", nil)
	})

	t.Run("a name, kept through a restart", func(t *testing.T) {
		p, dir := newPebble(t), t.TempDir()
		s := listen(t, p, "localhost", dir)
		p.start(s.Addr().Port, map[string]ca.Profile{"default": {}})
		first := nextCertificate(t, s, p.roots, "localhost", nil)
		if want := "https://" + net.JoinHostPort("localhost", fmt.Sprint(s.Addr().Port)); s.URL() != want {
			t.Errorf("the URL is %s, not %s", s.URL(), want)
		}
		must(t, s.Close())
		if again := nextCertificate(t, listen(t, p, "localhost", dir), p.roots, "localhost", nil); !again.Equal(first) {
			t.Error("another certificate was ordered")
		}
	})
}
