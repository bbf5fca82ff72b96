package p2p

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"github.com/libp2p/go-libp2p/p2p/net/swarm"
	ma "github.com/multiformats/go-multiaddr"
	madns "github.com/multiformats/go-multiaddr-dns"
	"golang.org/x/text/encoding/unicode"

	"github.com/vantage-p2p/vantage/internal/errkind"
)

const (
	somePeer = "12D3KooWDpJ7As7BWAwRMfu1VU2WCqNjvq387JEYKDBj4kx6nXTN"
	someAddr = "/ip4/203.0.113.7/udp/7481/quic-v1/p2p/" + somePeer
)

func utf16(order unicode.Endianness, bom unicode.BOMPolicy, text string) string {
	encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
	return encoded
}

// Each of these files holds someAddr twice.
var peerFiles = map[string]string{
	"plain":             someAddr + "\n" + someAddr,
	"comments":          "# ours\n\n  " + someAddr + " # first\n\t" + someAddr + "#second\n",
	"Windows":           "\ufeff" + someAddr + "\r\n\r\n" + someAddr + "\r\n\x1a",
	"classic Mac":       "# ours\r" + someAddr + "\r" + someAddr,
	"Latin-1":           "# Z\xfcrich\n" + someAddr + "\n" + someAddr,
	"UTF-16":            utf16(unicode.LittleEndian, unicode.UseBOM, "# 上海\r\n"+someAddr+"\r\n"+someAddr),
	"UTF-16 unmarked":   utf16(unicode.BigEndian, unicode.IgnoreBOM, someAddr+"\n"+someAddr),
	"pasted from a web": "“" + someAddr + "”,\u00a0\"" + someAddr + "\"\u200b",
}

func TestPeerFilesAsPeopleSaveThem(t *testing.T) {
	for name, text := range peerFiles {
		path := filepath.Join(t.TempDir(), "bootstrap")
		_ = os.WriteFile(path, []byte(text), 0o600)
		got, err := ParseJoin([]string{path})
		if err != nil || len(got) != 2 || got[0].String() != someAddr || got[1].String() != someAddr {
			t.Errorf("%s: %v, %v", name, got, err)
		}
	}
}

func TestJoinValues(t *testing.T) {
	dir := t.TempDir()
	file := func(name, text string) string {
		_ = os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600)
		return filepath.Join(dir, name)
	}
	for value, problem := range map[string]string{
		someAddr: "",
		"/dns4/node.example/tcp/7481/p2p/" + somePeer: "",
		"/dnsaddr/node.example":                       "",
		someAddr + "/p2p-circuit/p2p/" + somePeer:     "",
		"/ip4/203.0.113.7/tcp/7481":                   "lacks the /p2p/",
		"/p2p/" + somePeer:                            "not where it is",
		"/ip4/203.0.113.7/udp/7481/p2p/" + somePeer:   "neither QUIC",
		"/ip4/203.0.113/tcp/1/p2p/" + somePeer:        "not a peer's address",
		"203.0.113.7:7481":                            "not a peer's address",
		filepath.Join(dir, "absent"):                  "nor a file",
		dir:                                           "text file",
		file("empty", "# nothing\n"):                  "holds no address",
		file("typo", someAddr+"\n\n/ip4/x"):           "line 3",
	} {
		got, err := ParseJoin([]string{value})
		if problem == "" {
			if err != nil || len(got) != 1 || got[0].String() != value {
				t.Errorf("%s: %v, %v", value, got, err)
			}
		} else if wantError(t, err, problem); !errors.Is(err, errkind.Invalid) {
			t.Errorf("%v is not a usage error", err)
		}
	}
}

func FuzzPeerFile(f *testing.F) {
	for _, text := range peerFiles {
		f.Add([]byte(text))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		addrs, _ := parsePeerFile("peers", text)
		for _, a := range addrs {
			if _, err := ma.NewMultiaddrBytes(a.Bytes()); err != nil {
				t.Errorf("accepted %s: %v", a, err)
			}
			withTCPFallback([]ma.Multiaddr{a})
		}
	})
}

func TestDNSAddrNamesThePeers(t *testing.T) {
	records, _ := madns.NewResolver(madns.WithDefaultResolver(&madns.MockResolver{
		TXT: map[string][]string{"_dnsaddr.node.example": {"dnsaddr=" + someAddr, "dnsaddr=/ip4/203.0.113.8/tcp/1"}},
	}))
	dns := swarm.ResolverFromMaDNS{Resolver: records}
	if got, err := resolve(t.Context(), dns, ma.StringCast("/dnsaddr/node.example")); err != nil || len(got) != 1 || got[0].String() != someAddr {
		t.Errorf("got %v, %v", got, err)
	}
	_, err := resolve(t.Context(), dns, ma.StringCast("/dns4/typo.example/tcp/1/p2p/"+somePeer))
	wantError(t, err, "cannot find the peer at typo.example")
}
