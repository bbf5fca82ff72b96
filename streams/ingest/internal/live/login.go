package live

import (
	"cmp"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash"
	"regexp"
	"slices"
	"strings"
)

// maxLogins bounds the ways of logging in that are tried, since cameras lock an
// account after a handful of failures.
const maxLogins = 4

// digestHashes are the algorithms of RFC 7616.
var digestHashes = map[string]func() hash.Hash{"MD5": md5.New, "SHA-256": sha256.New, "SHA-512-256": sha512.New512_256}

// Login answers a camera's Basic or Digest challenges, over HTTP or RTSP. The RTSP
// library's own answers know neither qop nor a nonce that expires.
type Login struct {
	Camera Camera

	// way counts the pairs of challenge and password that were refused.
	way       int
	challenge challenge // nil until the camera asks
	password  string
	// count is how often the nonce was used, and ownNonce goes with it.
	count    int
	ownNonce string
	// fresh says that no answer to this challenge was accepted yet, and renewed
	// that it replaced a stale one.
	fresh, renewed bool
}

// challenge holds a challenge's fields, and its scheme under the empty name.
type challenge map[string]string

var (
	challengeToken = regexp.MustCompile(`([\w-]+)(?:\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))|())`)
	quotedPair     = regexp.MustCompile(`\\(.)`)
	quoting        = strings.NewReplacer(`\`, `\\`, `"`, `\"`)
)

// parseChallenges reads headers, each of which may hold several challenges.
func parseChallenges(headers []string) (all []challenge) {
	for _, m := range challengeToken.FindAllStringSubmatch(strings.Join(headers, ","), -1) {
		switch name := strings.ToLower(m[1]); {
		case m[0] != m[1] && len(all) > 0:
			all[len(all)-1][name] = quotedPair.ReplaceAllString(m[2], "$1") + m[3]
		case slices.Contains([]string{"basic", "digest", "bearer", "ntlm", "negotiate"}, name):
			all = append(all, challenge{"": name})
		}
	}
	return all
}

func (c challenge) algorithm() (newHash func() hash.Hash, perSession bool) {
	name, perSession := strings.CutSuffix(strings.ToUpper(cmp.Or(c["algorithm"], "MD5")), "-SESS")
	return digestHashes[name], perSession
}

// usable returns the Digest challenges that can be answered, strongest first.
// Only without any does it return Basic, which shows the password to the network.
func usable(all []challenge) []challenge {
	digests := slices.DeleteFunc(slices.Clone(all), func(c challenge) bool {
		newHash, _ := c.algorithm()
		return c[""] != "digest" || newHash == nil
	})
	slices.SortStableFunc(digests, func(a, b challenge) int {
		first, _ := a.algorithm()
		second, _ := b.algorithm()
		return second().Size() - first().Size()
	})
	if i := slices.IndexFunc(all, func(c challenge) bool { return c[""] == "basic" }); len(digests) == 0 && i >= 0 {
		return all[i : i+1]
	}
	return digests
}

// Refused takes the WWW-Authenticate headers of a 401 answer, and reports whether
// to send the request again.
func (l *Login) Refused(headers []string) bool {
	challenges, passwords := usable(parseChallenges(headers)), l.Camera.passwords()
	if l.Camera.User == nil || len(challenges) == 0 {
		return false
	}
	// A login that has worked needs only the new nonce, whether or not the camera
	// calls the old one stale.
	stale := strings.EqualFold(challenges[0]["stale"], "true") && !l.renewed
	if l.renewed = l.fresh && stale; l.fresh && !stale {
		l.way++
	}
	if l.way >= min(len(challenges)*len(passwords), maxLogins) {
		return false
	}
	l.challenge, l.password = challenges[l.way%len(challenges)], passwords[l.way/len(challenges)]
	l.count, l.ownNonce, l.fresh = 0, rand.Text(), true
	return true
}

// Accepted takes the Authentication-Info headers of any other answer.
func (l *Login) Accepted(headers []string) {
	l.fresh, l.renewed = false, false
	info := parseChallenges(append([]string{"Digest"}, headers...))[0]
	if next := info["nextnonce"]; next != "" && l.challenge != nil && next != l.challenge["nonce"] {
		l.challenge["nonce"], l.count = next, 0
	}
}

// Authorization returns that header for a request without a body, or nothing
// before the camera has asked.
func (l *Login) Authorization(method, uri string) string {
	switch l.challenge[""] {
	case "basic":
		return "Basic " + base64.StdEncoding.EncodeToString([]byte(l.Camera.User.Username()+":"+l.password))
	case "digest":
		return l.digest(method, uri)
	}
	return ""
}

func (l *Login) digest(method, uri string) string {
	c, user := l.challenge, l.Camera.User.Username()
	newHash, perSession := c.algorithm()
	sum := func(parts ...string) string {
		h := newHash()
		h.Write([]byte(strings.Join(parts, ":")))
		return hex.EncodeToString(h.Sum(nil))
	}
	quoted := func(name, value string) string { return fmt.Sprintf(`, %s="%s"`, name, quoting.Replace(value)) }

	who, what := sum(user, c["realm"], l.password), sum(method, uri)
	if perSession {
		who = sum(who, c["nonce"], l.ownNonce)
	}
	var options string
	if c["algorithm"] != "" {
		options = ", algorithm=" + c["algorithm"]
	}
	if opaque, ok := c["opaque"]; ok {
		options += quoted("opaque", opaque)
	}
	if strings.EqualFold(c["userhash"], "true") {
		user, options = sum(user, c["realm"]), options+", userhash=true"
	}
	response := sum(who, c["nonce"], what)
	if offered := strings.Fields(strings.ToLower(strings.ReplaceAll(c["qop"], ",", " "))); len(offered) > 0 {
		qop := "auth"
		if !slices.Contains(offered, qop) {
			qop, what = "auth-int", sum(method, uri, sum())
		}
		l.count++
		count := fmt.Sprintf("%08x", l.count)
		response = sum(who, c["nonce"], count, l.ownNonce, qop, what)
		options += ", qop=" + qop + ", nc=" + count + quoted("cnonce", l.ownNonce)
	} else if perSession {
		options += quoted("cnonce", l.ownNonce)
	}
	return "Digest" + quoted("username", user)[1:] + quoted("realm", c["realm"]) + quoted("nonce", c["nonce"]) +
		quoted("uri", uri) + quoted("response", response) + options
}
