package live

import (
	"cmp"
	"errors"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/vantage-p2p/vantage/streams/ingest"
)

// Camera is a camera's address, as a user typed it.
type Camera struct {
	// URL has the credentials, with any escapes in them decoded.
	*url.URL
	// typed is the password as it stood, in case a % in it was meant.
	typed string
	// Trusted is the certificate that it must show, if the user named one.
	Trusted Fingerprint
}

// NewCamera is [ParseCamera], with the certificate that options trust.
func NewCamera(address string, options ingest.Options) (Camera, error) {
	camera, err := ParseCamera(address)
	digits, badDigits := ingest.ParseFingerprint(options.TrustCert)
	camera.Trusted = Fingerprint(digits)
	return camera, cmp.Or(err, badDigits)
}

var (
	hostPort   = regexp.MustCompile(`^(\[[^\]@/]+\]|[\pL\pN._-]+)(:\d*)?(?:[/?#]|$)`)
	queryValue = regexp.MustCompile(`/.*[?&]\w+=[^&]*$`)
)

// ParseCamera reads a camera's address. Its errors do not repeat the address.
//
// People paste passwords unescaped, with @, /, ? and # in them, and a path may
// hold an @ too. So each @ is tried as the end of the credentials, and the one
// wins after which comes what looks most like a host.
func ParseCamera(address string) (Camera, error) {
	scheme, rest, _ := strings.Cut(strings.TrimSpace(address), "://")
	var best Camera
	bestScore := -1
	for at := -1; at < len(rest); at++ {
		if at >= 0 && rest[at] != '@' {
			continue
		}
		credentials, place := rest[:max(at, 0)], rest[at+1:]
		user, password, hasPassword := strings.Cut(credentials, ":")
		u, err := url.Parse(scheme + "://" + place)
		host := hostPort.FindStringSubmatch(place)
		if err != nil || host == nil || strings.ContainsAny(user, "/?#") {
			continue
		}
		if hasPassword {
			u.User = url.UserPassword(unescape(user), unescape(password))
		} else if user != "" {
			u.User = url.User(unescape(user))
		}
		score := hostScore(u)
		if queryValue.MatchString(password) && bestScore >= 0 { // as in ?user=me@example.org
			continue
		}
		if score > bestScore || score == bestScore && (u.Path != "" || best.Path == "") {
			best, bestScore = Camera{URL: u, typed: password}, score
		}
	}
	if bestScore < 0 {
		return best, errors.New("the camera's address is not of the form scheme://user:password@host:port/path")
	}
	return best, nil
}

// hostScore is higher for a host that is less likely a piece of a password.
func hostScore(u *url.URL) (score int) {
	if _, err := netip.ParseAddr(u.Hostname()); err == nil || u.Hostname() == "localhost" {
		score = 4
	} else if strings.Contains(u.Hostname(), ".") {
		score = 2
	}
	if u.Port() != "" {
		score++
	}
	return score
}

func unescape(text string) string {
	if plain, err := url.PathUnescape(text); err == nil {
		return plain
	}
	return text
}

// passwords are the one or two that the user may have meant.
func (c Camera) passwords() []string {
	password, _ := c.User.Password()
	return slices.Compact([]string{password, c.typed})
}

// conceal keeps out of an error the parts of the address in which cameras take
// credentials, which a library or the camera's own answer may have repeated.
func (c Camera) conceal(err error) error {
	if _, untrusted := errors.AsType[*untrustedError](err); untrusted || errors.Is(err, ErrDenied) {
		return err // our own words, which a short password would garble
	}
	text := err.Error()
	for _, secret := range append([]string{c.User.String(), c.RawQuery, c.EscapedPath()}, c.passwords()...) {
		if len(secret) > 1 {
			text = strings.ReplaceAll(text, secret, "…")
		}
	}
	return errors.New(text)
}
