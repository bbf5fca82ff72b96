package gateway

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"
)

// certificate is a source of the server's certificate.
type certificate struct {
	get func(*tls.ClientHelloInfo) (*tls.Certificate, error)
	// name is what links call the server. If it is empty, they use an address.
	name string
	// fingerprint is set for a self-signed certificate.
	fingerprint string

	// The rest is set for ACME. maintain runs until the server closes.
	protocols []string
	challenge func(http.ResponseWriter, *http.Request) (answered bool)
	maintain  func()
}

// openCertificate returns nil for plain HTTP.
func (s *Server) openCertificate() (*certificate, error) {
	switch c := s.config; {
	case c.CertFile != "":
		return s.givenCertificate()
	case c.Name != "":
		return s.acmeCertificate(), nil
	case c.SelfSigned:
		return selfSignedCertificate(filepath.Join(c.Dir, "self-signed.pem"))
	}
	return nil, nil
}

// Fingerprint is the SHA-256 of a self-signed certificate, as browsers show it.
func (s *Server) Fingerprint() string {
	if s.certificate == nil {
		return ""
	}
	return s.certificate.fingerprint
}

// rereadTime is how soon a certificate that another program renewed is taken up.
const rereadTime = 5 * time.Second

func (s *Server) givenCertificate() (*certificate, error) {
	c := s.config
	current, err := loadKeyPair(c.CertFile, c.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("cannot use the certificate in %s with the key in %s: %w", c.CertFile, c.KeyFile, err)
	}
	name := c.Name
	if name == "" {
		name = nameIn(current.Leaf)
	} else if err := current.Leaf.VerifyHostname(name); err != nil {
		return nil, fmt.Errorf("%s does not fit --gateway-name: %w", c.CertFile, err)
	}
	if end := current.Leaf.NotAfter; time.Now().After(end) {
		s.log.Warn("the gateway's certificate has expired, so browsers will refuse it", "file", c.CertFile, "expired", end)
	}
	var mu sync.Mutex
	read := time.Now()
	return &certificate{name: name, get: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		mu.Lock()
		defer mu.Unlock()
		if time.Since(read) >= rereadTime {
			read = time.Now()
			// While the two files are being replaced they do not match, and the old pair serves.
			if next, err := loadKeyPair(c.CertFile, c.KeyFile); err == nil {
				current = next
			}
		}
		return current, nil
	}}, nil
}

func loadKeyPair(certFile, keyFile string) (*tls.Certificate, error) {
	var contents [2][]byte
	for i, file := range []string{certFile, keyFile} {
		text, err := os.ReadFile(file)
		if err != nil {
			return nil, err
		}
		contents[i] = []byte(strings.ReplaceAll(string(text), "\ufeff", "")) // Notepad's byte order mark
	}
	pair, err := tls.X509KeyPair(contents[0], contents[1])
	return &pair, err
}

// nameIn returns the first name that can stand in a link, if there is one.
func nameIn(leaf *x509.Certificate) string {
	names := slices.Clone(leaf.DNSNames)
	for _, ip := range leaf.IPAddresses {
		names = append(names, ip.String())
	}
	for _, name := range names {
		if name, err := ParseName(name); err == nil {
			return name
		}
	}
	return ""
}

// selfSignedLife is within the 398 days that Apple's systems accept.
const selfSignedLife = 397 * 24 * time.Hour

// selfSignedCertificate keeps its certificate for as long as it fits, since
// browsers warn again about each new one.
func selfSignedCertificate(path string) (*certificate, error) {
	addresses := machineAddresses()
	pair, err := loadKeyPair(path, path)
	if err != nil || time.Until(pair.Leaf.NotAfter) < selfSignedLife/10 || pair.Leaf.VerifyHostname(addresses[0].String()) != nil {
		if err = writeSelfSigned(path, addresses); err == nil {
			pair, err = loadKeyPair(path, path)
		}
	}
	if err != nil {
		return nil, fmt.Errorf("cannot make a certificate: %w", err)
	}
	return &certificate{
		get:         func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return pair, nil },
		fingerprint: strings.ReplaceAll(fmt.Sprintf("% X", sha256.Sum256(pair.Leaf.Raw)), " ", ":"),
	}, nil
}

func writeSelfSigned(path string, addresses []netip.Addr) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	from := time.Now().Add(-24 * time.Hour) // a phone's clock may be behind
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "Vantage node"}, DNSNames: []string{"localhost"},
		NotBefore: from, NotAfter: from.Add(selfSignedLife),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, a := range addresses {
		template.IPAddresses = append(template.IPAddresses, a.AsSlice())
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	return os.WriteFile(path, slices.Concat(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}),
	), 0o600)
}
