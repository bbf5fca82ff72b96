package gateway

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"pgregory.net/rapid"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func listenOnLoopback(t *testing.T, config ServerConfig) *Server {
	t.Helper()
	config.Addr = "127.0.0.1:0"
	s, err := Listen(config)
	must(t, err)
	t.Cleanup(func() { must(t, s.Close()) })
	s.Handle("GET /who", func(w http.ResponseWriter, r *http.Request) error {
		fmt.Fprint(w, r.Proto, " ", Client(r), " ", s.Origin(r))
		return nil
	})
	return s
}

// fetch returns the status and the body. The headers come in pairs.
func fetch(t *testing.T, client *http.Client, url string, headers ...string) (int, string) {
	t.Helper()
	request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, url, nil)
	must(t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	response, err := client.Do(request)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, string(body)
}

func trusting(t *testing.T, certFile string) *http.Client {
	text, err := os.ReadFile(certFile)
	must(t, err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}
	t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport}
}

var loopback = []netip.Addr{netip.MustParseAddr("127.0.0.1")}

func TestGivenFilesServeHTTP2AndRedirectPlainHTTP(t *testing.T) {
	file := filepath.Join(t.TempDir(), "both.pem")
	must(t, writeSelfSigned(file, loopback))
	s := listenOnLoopback(t, ServerConfig{CertFile: file, KeyFile: file, Name: "127.0.0.1"})
	for _, scheme := range []string{"https", "http"} {
		if _, got := fetch(t, trusting(t, file), scheme+"://"+s.Addr().String()+"/who"); got != "HTTP/2.0 127.0.0.1 https://"+s.Addr().String() {
			t.Errorf("%s: %s", scheme, got)
		}
	}
	if s.SentBytes() == 0 {
		t.Error("nothing was counted")
	}
}

func TestGivenFilesAreReadAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		file := filepath.Join(t.TempDir(), "both.pem")
		must(t, writeSelfSigned(file, loopback))
		source, err := (&Server{config: ServerConfig{CertFile: file, KeyFile: file}}).givenCertificate()
		must(t, err)
		shown := func() *x509.Certificate {
			time.Sleep(rereadTime)
			c, err := source.get(nil)
			must(t, err)
			return c.Leaf
		}
		first := shown()
		must(t, os.WriteFile(file, []byte("half written"), 0o600))
		if !shown().Equal(first) {
			t.Error("a broken file replaced the certificate")
		}
		must(t, writeSelfSigned(file, loopback))
		if shown().Equal(first) {
			t.Error("the renewed certificate is not used")
		}
	})
}

func TestCertificateFilesAsPeopleSaveThem(t *testing.T) {
	dir := t.TempDir()
	good, other, changed := filepath.Join(dir, "good.pem"), filepath.Join(dir, "other.pem"), filepath.Join(dir, "changed.pem")
	must(t, errors.Join(writeSelfSigned(good, loopback), writeSelfSigned(other, loopback)))
	text, err := os.ReadFile(good)
	must(t, err)
	must(t, os.WriteFile(changed, []byte("\ufeff"+strings.ReplaceAll(string(text), "\n", "\r\n")), 0o600))
	if s := listenOnLoopback(t, ServerConfig{CertFile: changed, KeyFile: changed}); !strings.HasPrefix(s.URL(), "https://localhost:") {
		t.Errorf("the URL is %s", s.URL())
	}
	for want, config := range map[string]ServerConfig{
		"does not match":              {CertFile: good, KeyFile: other},
		"missing.pem":                 {CertFile: filepath.Join(dir, "missing.pem"), KeyFile: good},
		"does not fit --gateway-name": {CertFile: good, KeyFile: good, Name: "cam.example.org"},
	} {
		config.Addr = "127.0.0.1:0"
		if _, err := Listen(config); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}

func TestSelfSignedCertificateIsKept(t *testing.T) {
	config := ServerConfig{SelfSigned: true, Dir: filepath.Join(t.TempDir(), "new")}
	first, second := listenOnLoopback(t, config), listenOnLoopback(t, config)
	if len(first.Fingerprint()) != 95 || first.Fingerprint() != second.Fingerprint() {
		t.Errorf("%s, then %s", first.Fingerprint(), second.Fingerprint())
	}
	if status, _ := fetch(t, trusting(t, filepath.Join(config.Dir, "self-signed.pem")), second.URL()+"/who"); status != http.StatusOK {
		t.Errorf("status %d", status)
	}
}

func TestOnlyAProxyIsBelieved(t *testing.T) {
	for _, c := range []struct{ url, from, forwarded, want string }{
		{"", "127.0.0.1:1", "", "127.0.0.1"},
		{"", "127.0.0.1:1", "192.0.2.1, 198.51.100.7", "198.51.100.7"},
		{"", "[::1]:1", "[2001:db8::7]:4000", "2001:db8::7"},
		{"", "127.0.0.1:1", "unknown", "127.0.0.1"},
		{"", "203.0.113.9:1", "127.0.0.1", "203.0.113.9"},
		{"", "172.17.0.2:1", "198.51.100.7", "172.17.0.2"},
		{"https://cam.example.org", "172.17.0.2:1", "198.51.100.7", "198.51.100.7"},
		{"https://cam.example.org", "[::ffff:203.0.113.9]:1", "198.51.100.7", "203.0.113.9"},
	} {
		r := httptest.NewRequest(http.MethodGet, "/", nil)
		r.RemoteAddr = c.from
		r.Header.Set("X-Forwarded-For", c.forwarded)
		if got := (&Server{config: ServerConfig{URL: c.url}}).clientOf(r); got.String() != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
	s := listenOnLoopback(t, ServerConfig{URL: "https://Cam.example.org:443/"})
	if _, got := fetch(t, new(http.Client), "http://"+s.Addr().String()+"/who", "X-Forwarded-For", "198.51.100.7"); got != "HTTP/1.1 198.51.100.7 https://cam.example.org" {
		t.Error(got)
	}
}

func TestOnlyRefusalsAreQuoted(t *testing.T) {
	s := listenOnLoopback(t, ServerConfig{})
	s.Handle("GET /gone", func(http.ResponseWriter, *http.Request) error { return Errorf(http.StatusGone, "<b> is gone") })
	s.Handle("GET /broken", func(http.ResponseWriter, *http.Request) error { return errors.New("/home/ada/secret") })
	for _, c := range []struct {
		path, accept string
		status       int
		shows        string
	}{
		{"/gone", "text/html,*/*", http.StatusGone, "<h1>&lt;b&gt; is gone</h1>"},
		{"/gone", "*/*", http.StatusGone, `{"error":"\u003cb\u003e is gone"}`},
		{"/broken", "*/*", http.StatusInternalServerError, "could not answer"},
		{"/nothing", "text/html", http.StatusNotFound, "no such page"},
	} {
		if status, body := fetch(t, new(http.Client), s.URL()+c.path, "Accept", c.accept); status != c.status || !strings.Contains(body, c.shows) || strings.Contains(body, "secret") {
			t.Errorf("%+v: got %d %s", c, status, body)
		}
	}
}

func TestQuotaMatchesAModel(t *testing.T) {
	networks := map[string]string{
		"192.0.2.1": "a", "192.0.2.2": "b", "2001:db8:0:1::1": "c", "2001:db8:0:1::2": "c", "2001:db8:0:2::1": "d", "127.0.0.1": "self",
	}
	addresses := []string{"192.0.2.1", "192.0.2.2", "2001:db8:0:1::1", "2001:db8:0:1::2", "2001:db8:0:2::1", "127.0.0.1"}
	rapid.Check(t, func(t *rapid.T) {
		q, count := quota{each: 2, all: 6}, map[string]int{}
		var held []string
		giveFirst := func() {
			q.give(netip.MustParseAddr(held[0]))
			count[networks[held[0]]]--
			held = held[1:]
		}
		for _, a := range rapid.SliceOf(rapid.SampledFrom(addresses)).Draw(t, "clients") {
			network := networks[a]
			fits := len(held) < q.all && (count[network] < q.each || network == "self")
			if err := q.take(netip.MustParseAddr(a)); fits != (err == nil) {
				t.Fatalf("%s beside %v: %v", a, held, err)
			} else if fits {
				held = append(held, a)
				count[network]++
			} else {
				giveFirst()
			}
		}
		for len(held) > 0 {
			giveFirst()
		}
		if len(q.held)+q.total != 0 {
			t.Fatalf("%v is left", q.held)
		}
	})
}

var origins = map[string]string{
	"https://cam.example.org":       "https://cam.example.org",
	" HTTPS://Cam.Example.org:443/": "https://cam.example.org",
	"http://[2001:db8::1]:80":       "http://[2001:db8::1]",
	"http://192.0.2.1:8080":         "http://192.0.2.1:8080",
	"https://bücher.example":        "https://xn--bcher-kva.example",
	"cam.example.org":               "",
	"javascript://example.org":      "",
	"https://bank.example@evil.org": "",
	"https://example.org/path":      "",
	"https://example.org/#key":      "",
	"https://exa\x1bmple.org":       "",
	"https://example.org:0":         "",
	"https://example.org:70000":     "",
	"http://0.0.0.0:8080":           "",
	"http://[fe80::1%25eth0]":       "",
	"https://":                      "",
}

func TestParseOrigin(t *testing.T) {
	for text, want := range origins {
		if got, err := ParseOrigin(text); (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("%q: got %v, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzParseOrigin(f *testing.F) {
	for text := range origins {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		origin, err := ParseOrigin(text)
		if err != nil {
			return
		}
		if rest := strings.Trim(origin.String(), "abcdefghijklmnopqrstuvwxyz0123456789.-:/[]"); rest != "" {
			t.Fatalf("%q keeps %q", text, rest)
		}
		if again, err := ParseOrigin(origin.String()); err != nil || *again != *origin {
			t.Fatalf("%q gives %v, and then %v, %v", text, origin, again, err)
		}
	})
}
