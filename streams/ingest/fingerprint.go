package ingest

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"regexp"
	"strings"
)

// fingerprintDecoration is what browsers and openssl print around the digits.
var fingerprintDecoration = regexp.MustCompile(`^sha-?256( fingerprint)?[:=/ ]*|[\s:-]`)

// ParseFingerprint reads a certificate's SHA-256 as any tool prints it, and gives
// it in lower-case hexadecimal. Empty text stays empty.
func ParseFingerprint(text string) (string, error) {
	digits := fingerprintDecoration.ReplaceAllString(strings.ToLower(strings.TrimSpace(text)), "")
	if sum, err := hex.DecodeString(digits); text != "" && (err != nil || len(sum) != sha256.Size) {
		return "", fmt.Errorf("%.100q is not a SHA-256 fingerprint, which has 64 hexadecimal digits; leave it out to be told the camera's", text)
	}
	return digits, nil
}
