package rig

import (
	"cmp"
	"crypto/md5"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"
	"sync"
)

// Door checks the login of the user admin, as one kind of camera does.
type Door struct {
	Password string
	// Challenges are its WWW-Authenticate headers, in which NONCE stands for that.
	Challenges []string
	// Algorithm and Quality are the algorithm and the qop that it accepts.
	Algorithm, Quality string
	// Uses, if set, is how many requests a nonce is good for.
	Uses int

	mu          sync.Mutex
	nonce, used int
	counts      map[string]string // the last nc, by cnonce
}

// Doors returns the ways in which cameras ask for a password.
func Doors() map[string]*Door {
	const digest = `Digest realm="Door, \"front\"", nonce="NONCE"`
	one := func(more string) []string { return []string{digest + more} }
	return map[string]*Door{
		"Basic":                  {Password: "p:w", Challenges: []string{`Basic realm="Door"`}, Algorithm: "Basic"},
		"Digest":                 {Password: "tulip@Rain!7/fall?ing", Challenges: one("")},
		"qop":                    {Password: "12/3#4 5%", Challenges: one(`,qop="auth-int, auth", opaque=""`), Quality: "auth"},
		"only auth-int":          {Password: "p", Challenges: one(", qop=auth-int"), Quality: "auth-int"},
		"MD5-sess":               {Password: "p", Challenges: one(`, algorithm=MD5-sess, qop="auth"`), Algorithm: "MD5-sess", Quality: "auth"},
		"SHA-512-256":            {Password: "p", Challenges: one(`, algorithm="SHA-512-256", qop=auth`), Algorithm: "SHA-512-256", Quality: "auth"},
		"both in one header":     {Password: "p", Challenges: []string{`Basic realm="Door", ` + digest + ", algorithm=SHA-256"}, Algorithm: "SHA-256"},
		"SHA-256 in name only":   {Password: "p", Challenges: []string{digest + ", algorithm=SHA-256", digest}},
		"a percent sign as such": {Password: "100%25", Challenges: one("")},
		"stale nonces":           {Password: "p", Challenges: one(", qop=auth, stale=STALE"), Quality: "auth", Uses: 1},
		"nonces that just end":   {Password: "p", Challenges: one(""), Uses: 1},
	}
}

var digestField = regexp.MustCompile(`(\w+)=(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))`)

// Check returns the challenges with which to refuse a request, if it must be.
// A nil door lets all in.
func (d *Door) Check(method, uri, authorization string) (challenges []string) {
	if d == nil {
		return nil
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	given := map[string]string{}
	for _, m := range digestField.FindAllStringSubmatch(authorization, -1) {
		given[m[1]] = m[2] + m[3]
	}
	if d.Algorithm == "Basic" && authorization == "Basic "+base64.StdEncoding.EncodeToString([]byte("admin:"+d.Password)) {
		return nil
	}
	right := d.Algorithm != "Basic" && given["uri"] == uri && given["response"] == d.response(method, uri, given)
	if right && given["nonce"] == fmt.Sprint(d.nonce) && (d.Quality == "" || given["nc"] > d.counts[given["cnonce"]]) {
		if d.counts = map[string]string{given["cnonce"]: given["nc"]}; d.Uses > 0 {
			d.used++
			d.nonce = d.used / d.Uses
		}
		return nil
	}
	for _, c := range d.Challenges {
		challenges = append(challenges, strings.NewReplacer("NONCE", fmt.Sprint(d.nonce), "STALE", fmt.Sprint(right)).Replace(c))
	}
	return challenges
}

func (d *Door) response(method, uri string, given map[string]string) string {
	name, perSession := strings.CutSuffix(cmp.Or(d.Algorithm, "MD5"), "-sess")
	sum := func(parts ...string) string {
		text := []byte(strings.Join(parts, ":"))
		return fmt.Sprintf("%x", map[string]any{"MD5": md5.Sum(text), "SHA-256": sha256.Sum256(text), "SHA-512-256": sha512.Sum512_256(text)}[name])
	}
	who, what := sum("admin", `Door, "front"`, d.Password), sum(method, uri)
	if perSession {
		who = sum(who, given["nonce"], given["cnonce"])
	}
	if d.Quality == "auth-int" {
		what = sum(method, uri, sum(""))
	}
	if d.Quality == "" {
		return sum(who, given["nonce"], what)
	}
	return sum(who, given["nonce"], given["nc"], given["cnonce"], d.Quality, what)
}
