package tabs

import (
	"fmt"
	"slices"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// These are true in a page once the picture comes from the mesh, and give the tab's part in it.
const (
	fromMesh = `$("video")?.dataset.fromMesh == "true"`
	status   = `JSON.parse($(".sharing")?.dataset.status ?? "{}")`
)

// lab is a sealed internet with a gateway that shows its own camera.
type lab struct {
	t       *testing.T
	net     *natlab.Lab
	site    *natlab.Site
	gateway *proc.Node
	stream  *proc.Publication
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newLab(t *testing.T, clip string) *lab {
	t.Helper()
	browser.NeedMap(t, proc.Start(t))
	testenv.Superuser(t)
	for _, name := range natlab.Programs() {
		testenv.Program(t, name)
	}
	net, err := natlab.New()
	if err != nil {
		testenv.Missing(t, "network namespaces: "+err.Error())
	}
	t.Cleanup(net.Close)
	l := &lab{t: t, net: net}
	site, host := l.addHost(natlab.Public)
	l.site, l.gateway = site, host.Start(t, slices.Concat(natlab.Flags(), []string{"--gateway", ":8000", "--verbose"})...)
	l.stream = l.gateway.Publish(clip, "--loop", "--title", "Harbour")
	return l
}

func (l *lab) addHost(kind natlab.Kind) (*natlab.Site, proc.Host) {
	site := must(l.net.AddSite(kind))
	return site, proc.Host{Prefix: must(site.AddMachine()).Prefix()}
}

func (l *lab) link() string {
	return fmt.Sprintf("http://%s:8000/watch/%s", l.site.PublicIP(), l.stream.ID)
}

// startBrowser runs Chromium as users have it: it slows hidden tabs, and hides its LAN addresses.
func (l *lab) startBrowser(host proc.Host) *browser.Page {
	page := browser.StartOn(l.t, host, append([]string{"disable-features=Translate,MediaRouter"}, browser.Throttled...)...)
	page.Resize(360, 400, "dark")
	page.IgnoreNetwork()
	return page
}

// visit opens the link in a new home.
func (l *lab) visit(kind natlab.Kind) *browser.Page {
	_, host := l.addHost(kind)
	page := l.startBrowser(host)
	page.Visit(l.link())
	return page
}
