package e2e

import (
	"crypto/sha256"
	"crypto/tls"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// guest is whoever holds an invitation's link.
type guest struct {
	t                    *testing.T
	ID, URL, Fingerprint string
}

func invite(t *testing.T, node *proc.Node, flags ...string) *guest {
	g := &guest{t: t}
	node.Command(append([]string{"invite", "--json"}, flags...)...).Line(g)
	return g
}

// call makes a request, trusting the one certificate that invite named.
func (g *guest) call(method, target, body string, header ...string) (status int, answer string) {
	g.t.Helper()
	request, err := http.NewRequestWithContext(g.t.Context(), method, target, strings.NewReader(body))
	if err != nil {
		g.t.Fatal(err)
	}
	for i := 0; i < len(header); i += 2 {
		request.Header.Set(header[i], header[i+1])
	}
	pinned := &tls.Config{InsecureSkipVerify: true, VerifyConnection: func(c tls.ConnectionState) error {
		if fmt.Sprintf("%X", sha256.Sum256(c.PeerCertificates[0].Raw)) != strings.ReplaceAll(g.Fingerprint, ":", "") {
			return errors.New("the certificate is another")
		}
		return nil
	}}
	response, err := (&http.Transport{TLSClientConfig: pinned, DisableKeepAlives: true}).RoundTrip(request)
	if err != nil {
		g.t.Fatal(err)
	}
	defer response.Body.Close()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func (g *guest) expect(method, target, body string, want int, says string, header ...string) string {
	g.t.Helper()
	status, answer := g.call(method, target, body, header...)
	if status != want || !strings.Contains(answer, says) {
		g.t.Errorf("%s %s: %d %s\nwant %d and %q", method, target, status, answer, want, says)
	}
	return answer
}

func (g *guest) expectPage(status int, says string) {
	g.t.Helper()
	g.expect(http.MethodGet, g.URL, "", status, "<h1>"+says, "Accept", "text/html")
}

func (g *guest) goLive(shot, says string) (id string) {
	g.t.Helper()
	var stream struct{ ID string }
	if err := json.Unmarshal([]byte(g.expect(http.MethodPost, g.URL+"/streams", shot, http.StatusCreated, says)), &stream); err != nil {
		g.t.Fatal(err)
	}
	return stream.ID
}

func TestInvitationsOutliveARestartAndEndClearly(t *testing.T) {
	t.Parallel()
	node := proc.Start(t, "--invite-https", "127.0.0.1:0")
	kept, cancelled, brief := invite(t, node), invite(t, node), invite(t, node, "--for", "1s")
	id := cancelled.goLive(`{}`, "")
	node.Command("cancel", cancelled.ID).Succeed()
	proc.Eventually(t, "the cancelled invitation's stream to end", func() bool { return node.Status().Stream(id).ID == "" })

	node.Stop()
	node = proc.Start(t, "--invite-https", "127.0.0.1:0", "--data", node.Data)
	proc.Eventually(t, "one invitation to be left", func() bool {
		list := node.Command("invite", "--list").Succeed()
		return strings.Contains(list, kept.URL) && strings.Count(list, "https://") == 1
	})
	kept.goLive(`{}`, "")
	cancelled.expectPage(http.StatusGone, "This invitation was cancelled")
	brief.expectPage(http.StatusGone, "This invitation has expired")
	brief.expect(http.MethodPost, brief.URL+"/streams", `{}`, http.StatusGone, "expired")
	kept.URL = kept.URL[:len(kept.URL)-1]
	kept.expectPage(http.StatusNotFound, "This invitation is not known")

	for says, args := range map[string][]string{
		"no invitation":            {"cancel", cancelled.ID},
		"from a second to a year":  {"invite", "--for", "400d"},
		"cannot be part of a link": {"invite", "--name", "a/b"},
	} {
		if p := node.Command(args...); p.Wait() == 0 || !strings.Contains(p.Stderr(), says) {
			t.Errorf("%v says %q", args, p.Stderr())
		}
	}
}

func TestAnInvitationLetsItsHolderFilmAndNothingElse(t *testing.T) {
	t.Parallel()
	node := proc.Start(t, "--gateway", "127.0.0.1:0")
	g, other := invite(t, node), invite(t, node)
	link, err := url.Parse(g.URL)
	if err != nil || link.Scheme != "http" || g.Fingerprint != "" {
		t.Fatalf("%s is not on the gateway", g.URL)
	}
	key, origin := path.Base(link.Path), "http://"+link.Host

	t.Log("it chooses a title and a position, and no more")
	for _, shot := range []string{`{"source":"clip.mp4"}`, `{"at":"walk.gpx"}`, `{"name":"live"}`, `{"record":true}`, `{"at":{"lat":91,"lon":0}}`} {
		g.expect(http.MethodPost, g.URL+"/streams", shot, http.StatusBadRequest, "")
	}
	id := g.goLive(`{"title":"Quay","at":{"lat":-33.85,"lon":151.21}}`, origin+"/watch/")
	g.expect(http.MethodPut, g.URL+"/streams/"+id, `{"at":{"lat":-33.86,"lon":151.22}}`, http.StatusOK, `"viewers":0`)
	proc.Eventually(t, "the stream to move", func() bool {
		found := node.Search("--near", "-33.86,151.22", "--radius", "200m")
		return len(found) == 1 && found[0].ID == id && found[0].Title == "Quay"
	})

	t.Log("another invitation cannot touch the stream")
	other.expect(http.MethodPut, other.URL+"/streams/"+id, `{}`, http.StatusGone, "")
	other.expect(http.MethodPost, other.URL+"/streams/"+id+"/whip", "", http.StatusGone, "")
	other.expect(http.MethodDelete, other.URL+"/streams/"+id, "", http.StatusNoContent, "")
	g.expect(http.MethodPut, g.URL+"/streams/"+id, `{}`, http.StatusOK, "")

	t.Log("the key opens no route of the owner's")
	var described struct {
		Paths map[string]map[string]struct{ Security []any }
	}
	if err := json.Unmarshal([]byte(g.expect(http.MethodGet, node.HTTP+"/api/v1/openapi.json", "", http.StatusOK, "")), &described); err != nil || len(described.Paths) < 20 {
		t.Fatal(err, described)
	}
	for route, operations := range described.Paths {
		route = strings.NewReplacer("{", "", "}", "").Replace(route)
		for method, operation := range operations {
			method = strings.ToUpper(method)
			g.expect(method, node.HTTP+route+"?token="+key, "", http.StatusUnauthorized, "", "Authorization", "Bearer "+key, "X-Forwarded-For", "192.0.2.1")
			g.expect(method, g.URL+route, "", http.StatusNotFound, "")
			if operation.Security != nil {
				g.expect(method, origin+route, "", http.StatusNotFound, "", "Authorization", "Bearer "+key)
			}
		}
	}
	g.expect(http.MethodPost, node.HTTP+"/whip/"+key, "", http.StatusUnauthorized, "")

	g.expect(http.MethodDelete, g.URL+"/streams/"+id, "", http.StatusNoContent, "")
	g.expect(http.MethodPut, g.URL+"/streams/"+id, `{}`, http.StatusGone, "The stream was ended")

	t.Log("a flood is refused")
	proc.Eventually(t, "a refusal", func() bool {
		var status int
		for range 20 {
			status, _ = g.call(http.MethodPut, g.URL+"/streams/"+id, `{}`)
		}
		return status == http.StatusTooManyRequests
	})
}
