package live

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"strings"
)

// Fingerprint is the SHA-256 of a certificate, in lower-case hexadecimal. The
// empty one stands for any certificate that an authority vouches for.
type Fingerprint string

func fingerprintOf(certificate []byte) Fingerprint {
	return Fingerprint(fmt.Sprintf("%x", sha256.Sum256(certificate)))
}

type untrustedError struct {
	why   string
	shown Fingerprint
}

func (e *untrustedError) Error() string {
	return fmt.Sprintf("its certificate %s; if it is your camera's, use --trust-cert %s", e.why, e.shown)
}

// Dial opens a TLS connection to a camera whose certificate f accepts.
func (f Fingerprint) Dial(ctx context.Context, network, address string) (net.Conn, error) {
	config := &tls.Config{}
	if f != "" {
		// A camera's own certificate has no authority, and seldom its address or a true date.
		config.InsecureSkipVerify = true
		config.VerifyConnection = func(state tls.ConnectionState) error {
			if shown := fingerprintOf(state.PeerCertificates[0].Raw); shown != f {
				return &untrustedError{"is not the one that --trust-cert names", shown}
			}
			return nil
		}
	}
	conn, err := (&tls.Dialer{Config: config}).DialContext(ctx, network, address)
	if failure, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		why := fmt.Sprintf("is not trusted (%q)", strings.TrimPrefix(failure.Err.Error(), "x509: "))
		return nil, &untrustedError{why, fingerprintOf(failure.UnverifiedCertificates[0].Raw)}
	}
	return conn, err
}
