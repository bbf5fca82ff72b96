package e2e

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"os"
	"path"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

type reply struct {
	status int
	body   string
}

func get(t *testing.T, url string) reply {
	t.Helper()
	return ask(t, http.MethodGet, url, "")
}

// ask takes headers as a name, a value, a name and so on.
func ask(t *testing.T, method, url, body string, headers ...string) reply {
	t.Helper()
	request, err := http.NewRequest(method, url, strings.NewReader(body))
	if err != nil {
		t.Fatal(err)
	}
	for i := 0; i < len(headers); i += 2 {
		request.Header.Set(headers[i], headers[i+1])
	}
	request.Host = request.Header.Get("Host")
	response, err := (&http.Client{Timeout: proc.Patience}).Do(request)
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return reply{response.StatusCode, string(text)}
}

func (r reply) decode(t *testing.T, status int, v any) {
	t.Helper()
	if err := json.Unmarshal([]byte(r.body), v); err != nil || r.status != status {
		t.Fatalf("got %v (%v), want status %d", r, err, status)
	}
}

func TestPublishMoveAndEndThroughTheAPI(t *testing.T) {
	t.Parallel()
	node := proc.Start(t, "--verbose")
	api, token := node.HTTP+"/api/v1", []string{"Authorization", "Bearer " + node.Token()}
	var stream struct{ ID, Ingest string }
	ask(t, "POST", api+"/publications", `{"source":"rtmp","title":"Ferry","at":"10,20"}`, token...).decode(t, 201, &stream)

	if r := ask(t, "PUT", api+"/publications/"+stream.ID+"/position", `{"lat":11,"lon":21}`, token...); r.status != 204 {
		t.Fatalf("move: %v", r)
	}
	findOne(t, node, "--near", "11,21", "--radius", "100m")
	var collection struct {
		Type     string
		Features []struct {
			Geometry struct{ Coordinates [2]float64 }
		}
	}
	get(t, api+"/search.geojson?bbox=20.5,10.5,22,12").decode(t, 200, &collection)
	if collection.Type != "FeatureCollection" || len(collection.Features) != 1 || collection.Features[0].Geometry.Coordinates != [2]float64{21, 11} {
		t.Errorf("GeoJSON: %+v", collection)
	}

	public := node.Stdout() + node.Stderr()
	for _, route := range []string{"/api/v1/status", "/api/v1/publications", "/api/v1/streams/" + stream.ID, "/metrics", "/"} {
		public += get(t, node.HTTP+route).body
	}
	if strings.Contains(public, node.Token()) || strings.Contains(public, path.Base(stream.Ingest)) {
		t.Errorf("a secret shows in:\n%s", public)
	}
	for _, secret := range []string{"token", "identity"} {
		if info, err := os.Stat(filepath.Join(node.Data, secret)); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("%s: %v, %v; want mode 0600", secret, info, err)
		}
	}

	if r := ask(t, "DELETE", api+"/publications/"+stream.ID, "", token...); r.status != 204 {
		t.Fatalf("end: %v", r)
	}
	if left := node.Search(); len(left) != 0 {
		t.Errorf("still listed: %v", left)
	}
}

func TestAPIRefusesStrangers(t *testing.T) {
	t.Parallel()
	node := proc.Start(t)
	api, bearer := node.HTTP+"/api/v1", "Bearer "+node.Token()
	track := writeFile(t, filepath.Join(t.TempDir(), "track.gpx"), `<gpx><trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>`)
	const publish = `{"source":"rtmp"}`
	for name, c := range map[string]struct {
		got  reply
		want int
	}{
		"no token":       {ask(t, "POST", api+"/publications", publish), 401},
		"foreign origin": {ask(t, "POST", api+"/publications", publish, "Authorization", bearer, "Origin", "http://evil.example"), 403},
		"foreign host":   {ask(t, "GET", api+"/status", "", "Host", "evil.example"), 403},
		"page, rebound":  {ask(t, "GET", node.HTTP+"/", "", "Host", "evil.example"), 403},
		"file as place":  {get(t, api+"/search?near="+url.QueryEscape(track)), 400},
		"huge body":      {ask(t, "POST", api+"/publications", `{"source":"rtmp"`+strings.Repeat(" ", 100_000)+`}`, "Authorization", bearer), 400},
		"unknown field":  {ask(t, "POST", api+"/publications", `{"source":"rtmp","blurr":"1km"}`, "Authorization", bearer), 400},
		"unknown route":  {get(t, api+"/nothing"), 404},
	} {
		if c.got.status != c.want || !strings.HasPrefix(c.got.body, `{"error":`) {
			t.Errorf("%s: %v, want status %d", name, c.got, c.want)
		}
	}
	if streams := node.Status().Streams; len(streams) != 0 {
		t.Errorf("the node publishes %v", streams)
	}
}

func TestTitlesCannotSteerATerminal(t *testing.T) {
	t.Parallel()
	const title = "港 \x1b]0;owned\a\u009b2J\u202e\r\nnext"
	node := proc.Start(t)
	node.Publish("rtmp", "--title", title, "--at", "1,2")
	if found := findOne(t, node); found.Title != title {
		t.Errorf("JSON gives the title as %q", found.Title)
	}
	for _, args := range [][]string{{"search"}, {"search", "--json"}, {"status"}, {"status", "--json"}} {
		if out := node.Command(args...).Succeed(); strings.ContainsAny(out, "\x1b\a\u009b\u202e\r") || strings.Contains(out, "\nnext") || !strings.Contains(out, "港") {
			t.Errorf("%v prints %q", args, out)
		}
	}
}

func TestVariablesStandForFlags(t *testing.T) {
	t.Parallel()
	first := proc.Start(t)
	first.Publish("rtmp", "--at", "-1,-2")
	findOne(t, first)
	host := proc.Host{Prefix: []string{"env", "VANTAGE_JOIN=" + first.Addr(), "VANTAGE_JSON=1", "VANTAGE_NEAR=-1,-2.001"}}
	search := host.Command(t, "search", "--listen", "/ip4/127.0.0.1/tcp/0", "--listen", "/ip4/127.0.0.1/udp/0/quic-v1")
	var found proc.Result
	if search.Line(&found); found.Publisher != first.Peer || found.Distance < 100 {
		t.Errorf("found %+v", found)
	}
}
