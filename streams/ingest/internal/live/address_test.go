package live

import (
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestAddresses(t *testing.T) {
	for address, want := range map[string]string{
		"rtsp://cam/live":                                  "  cam /live",
		"rtsp://10.0.0.1/user@10.0.0.2":                    "  10.0.0.1 /user@10.0.0.2",
		"rtsp://cam:554/stream@1":                          "  cam:554 /stream@1",
		" rtsp://admin@cam ":                               "admin  cam /",
		"rtsp://admin:p%40ss@[fe80::1%25eth0]:554/a":       "admin p@ss [fe80::1%eth0]:554 /a",
		"rtsp://me@example.org:pw@cam/live":                "me@example.org pw cam /live",
		"rtsp://admin:123/abc@cam.local/live":              "admin 123/abc cam.local /live",
		"rtsp://admin:p@ss/word@cam/live":                  "admin p@ss/word cam /live",
		"rtsp://admin:pw@10.0.0.1/a@b.c/d":                 "admin pw 10.0.0.1 /a@b.c/d",
		"http://admin:pw@cam/video?user=me@example.org&x=": "admin pw cam /video?user=me@example.org&x=",
		"http://cam:80/video?user=me@example.org":          "  cam:80 /video?user=me@example.org",
	} {
		c, err := ParseCamera(address)
		if err != nil {
			t.Fatalf("%s: %v", address, err)
		}
		if got := strings.Join([]string{c.User.Username(), c.passwords()[0], c.Host, c.RequestURI()}, " "); got != want {
			t.Errorf("%s is read as %q, want %q", address, got, want)
		}
	}
}

func TestAnyPassword(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		password := rapid.StringMatching(`[ab1.@:/?#%&= \[\]é!]{1,12}`).Draw(t, "password")
		host := rapid.SampledFrom([]string{"192.168.1.20", "192.168.1.20:554", "[::1]", "door.example.org:554"}).Draw(t, "host")
		c, err := ParseCamera("rtsp://admin:" + password + "@" + host + "/live#udp")
		if err != nil || c.typed != password || c.Host != host || c.Path != "/live" || c.Fragment != "udp" {
			t.Fatalf("%q at %v: %v", c.typed, c.URL, err)
		}
	})
}

func FuzzLogin(f *testing.F) {
	f.Add("rtsp://admin:p@ss@cam/live", `Basic, Digest realm="a\"", nonce=1, qop="auth", algorithm=md5-sess, userhash=true, stale=true`)
	f.Fuzz(func(t *testing.T, address, header string) {
		camera, err := ParseCamera(address)
		if err != nil {
			return
		}
		login := Login{Camera: camera}
		for tries := 0; login.Refused([]string{header}); tries++ {
			if login.Authorization("GET", "/") == "" || tries > 2*maxLogins {
				t.Fatalf("no answer, or no end, after %d tries", tries)
			}
		}
		login.Accepted([]string{header})
	})
}
