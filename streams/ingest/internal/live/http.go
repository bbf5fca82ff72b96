package live

import (
	"context"
	"crypto/md5"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strings"
)

// client keeps no idle connection, so that nothing outlives a source.
var client = &http.Client{Transport: &http.Transport{DisableKeepAlives: true, DisableCompression: true}}

// Get asks with Basic credentials, and again with Digest if the camera wants that.
func Get(ctx context.Context, camera *url.URL) (*http.Response, error) {
	response, err := request(ctx, camera, "")
	if err != nil || response.StatusCode != http.StatusUnauthorized || camera.User == nil {
		return response, err
	}
	for _, challenge := range response.Header.Values("WWW-Authenticate") {
		if answer := answerDigest(challenge, camera, rand.Text()); answer != "" {
			_ = response.Body.Close()
			return request(ctx, camera, answer)
		}
	}
	return response, nil
}

func request(ctx context.Context, camera *url.URL, authorization string) (*http.Response, error) {
	r, err := http.NewRequestWithContext(ctx, http.MethodGet, camera.String(), nil)
	if err != nil {
		return nil, err
	}
	if authorization != "" {
		r.Header.Set("Authorization", authorization)
	}
	response, err := client.Do(r)
	if failure, ok := errors.AsType[*url.Error](err); ok {
		err = failure.Err // without the address
	}
	return response, err
}

var digestField = regexp.MustCompile(`(\w+)=(?:"([^"]*)"|([^\s,]*))`)

// answerDigest follows RFC 7616. It returns nothing for another kind of challenge.
func answerDigest(challenge string, camera *url.URL, ownNonce string) string {
	fields := map[string]string{"algorithm": "MD5"}
	for _, m := range digestField.FindAllStringSubmatch(challenge, -1) {
		fields[strings.ToLower(m[1])] = m[2] + m[3]
	}
	algorithm := strings.ToUpper(fields["algorithm"])
	if !strings.HasPrefix(strings.ToLower(challenge), "digest ") || algorithm != "MD5" && algorithm != "SHA-256" {
		return ""
	}
	hash := func(parts ...string) string {
		text := []byte(strings.Join(parts, ":"))
		if algorithm == "MD5" {
			return fmt.Sprintf("%x", md5.Sum(text))
		}
		return fmt.Sprintf("%x", sha256.Sum256(text))
	}
	password, _ := camera.User.Password()
	who, what := hash(camera.User.Username(), fields["realm"], password), hash(http.MethodGet, camera.RequestURI())
	answer := fmt.Sprintf(`Digest username=%q, realm=%q, nonce=%q, uri=%q, algorithm=%s`,
		camera.User.Username(), fields["realm"], fields["nonce"], camera.RequestURI(), algorithm)
	if opaque, ok := fields["opaque"]; ok {
		answer += fmt.Sprintf(", opaque=%q", opaque)
	}
	if fields["qop"] == "" {
		return answer + fmt.Sprintf(", response=%q", hash(who, fields["nonce"], what))
	}
	const count = "00000001"
	return answer + fmt.Sprintf(", qop=auth, nc=%s, cnonce=%q, response=%q", count, ownNonce, hash(who, fields["nonce"], count, ownNonce, "auth", what))
}
