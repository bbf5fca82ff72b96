package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/netip"
	"time"

	"github.com/caddyserver/certmagic"
	"github.com/mholt/acmez/v3"
	"github.com/mholt/acmez/v3/acme"
	"go.uber.org/zap"
)

// authority holds what only tests set. The zero value is for a public authority.
type authority struct {
	roots *x509.CertPool
	// checkEvery is how often the certificate's age is looked at.
	checkEvery time.Duration
}

// addressProfile is the only profile under which Let's Encrypt certifies an IP
// address. Its certificates last six days.
const addressProfile = "shortlived"

// acmeCertificate gets a certificate in the background, and keeps it renewed.
// Both challenges are answered on the server's own ports.
func (s *Server) acmeCertificate() *certificate {
	c := s.config
	var config *certmagic.Config
	cache := certmagic.NewCache(certmagic.CacheOptions{
		GetConfigForCert:   func(certmagic.Certificate) (*certmagic.Config, error) { return config, nil },
		RenewCheckInterval: c.authority.checkEvery, Logger: zap.NewNop(),
	})
	context.AfterFunc(s.ctx, cache.Stop)
	config = certmagic.New(cache, certmagic.Config{
		Storage: &certmagic.FileStorage{Path: c.Dir}, OnEvent: s.logCertificate, Logger: zap.NewNop(),
		// A client that asks by address sends no name, and a cloud's NAT hides the address.
		DefaultServerName: c.Name,
		OCSP:              certmagic.OCSPConfig{DisableStapling: true},
	})
	issuer := certmagic.NewACMEIssuer(config, certmagic.ACMEIssuer{
		CA: cmp.Or(c.ACME, certmagic.LetsEncryptProductionCA), TrustedRoots: c.authority.roots, Agreed: true, Logger: zap.NewNop(),
		// certmagic opens no port of its own when it finds these in use.
		ListenHost: listenHost(s.addr.AddrPort().Addr()), AltHTTPPort: s.addr.Port, AltTLSALPNPort: s.addr.Port,
	})
	config.Issuers = []certmagic.Issuer{issuer}
	return &certificate{
		name: c.Name, get: config.GetCertificate, protocols: []string{acmez.ACMETLS1Protocol}, challenge: issuer.HandleHTTPChallenge,
		maintain: func() {
			if _, err := netip.ParseAddr(c.Name); err == nil && !lacksProfile(s.ctx, issuer, addressProfile) {
				issuer.Profile = addressProfile
			}
			if err := config.ManageAsync(s.ctx, []string{c.Name}); err != nil && s.ctx.Err() == nil {
				s.log.Error("the gateway cannot get a certificate", "name", c.Name, "error", err)
			}
		},
	}
}

func listenHost(a netip.Addr) string {
	if a = a.Unmap(); a.IsUnspecified() {
		return ""
	}
	return a.String()
}

// lacksProfile is false if the authority cannot be asked just now.
func lacksProfile(ctx context.Context, issuer *certmagic.ACMEIssuer, profile string) bool {
	ctx, cancel := context.WithTimeout(ctx, headerTime)
	defer cancel()
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: &tls.Config{RootCAs: issuer.TrustedRoots}}
	defer transport.CloseIdleConnections()
	directory, err := (&acme.Client{Directory: issuer.CA, HTTPClient: &http.Client{Transport: transport}}).GetDirectory(ctx)
	if err != nil || directory.Meta == nil {
		return err == nil
	}
	_, offered := directory.Meta.Profiles[profile]
	return !offered
}

func (s *Server) logCertificate(_ context.Context, event string, data map[string]any) error {
	switch {
	case event == "cert_obtained":
		s.log.Info("the gateway has a new certificate", "name", s.config.Name)
	case event == "cert_failed" && s.ctx.Err() == nil:
		s.log.Warn("the gateway could not get its certificate, and will try again; its name must lead to this machine, with port 443 or 80 open",
			"name", s.config.Name, "error", data["error"])
	}
	return nil
}
