package tabs

import (
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
	"github.com/vantage-p2p/vantage/testnet/internal/natlab"
)

// countPeerConnections keeps the peer connections that a page makes.
const countPeerConnections = `
	window.made = [];
	window.RTCPeerConnection = class extends RTCPeerConnection {
		constructor(...args) { super(...args); made.push(this); }
	};`

// asAnIPhone leaves a page only the managed kind of MediaSource.
const asAnIPhone = `window.ManagedMediaSource = MediaSource; delete window.MediaSource;`

func TestTabsFeedEachOther(t *testing.T) {
	l := newLab(t, proc.Clip(t, "clip.mp4", 4))
	first := l.visit(natlab.NAT)
	_, host := l.addHost(natlab.NAT)
	second := l.startBrowser(host)
	second.Inject(countPeerConnections + asAnIPhone)
	second.Visit(l.link())

	t.Log("behind two cone NATs, one tab feeds the other")
	proc.Eventually(t, "a tab to have the other as its parent", func() bool {
		const fed = fromMesh + " && " + status + ".parents == 1"
		return browser.Eval[bool](first, fed) || browser.Eval[bool](second, fed)
	})
	for _, page := range []*browser.Page{first, second} {
		page.Await(fromMesh + ` && $(".sharing").innerText.includes("can see your IP address")`)
		page.AwaitPlaying("video")
	}
	first.Screenshot("sharing")

	t.Log("switched off, a tab has no connection but to the gateway, now or at its next visit")
	second.Click(".sharing input")
	second.Await(`made.length > 0 && made.every((c) => c.signalingState == "closed") && ` + status + ".fromGateway == 4")
	second.AwaitPlaying("video")
	second.Visit(l.link())
	second.Await(fromMesh + ` && $(".sharing").innerText.includes("off")`)
	second.AwaitPlaying("video")
	if made := browser.Eval[int](second, "made.length"); made != 0 {
		t.Errorf("with sharing off, the tab made %d peer connections", made)
	}

	t.Log("without WebRTC it plays the plain stream")
	second.Inject("delete window.RTCPeerConnection")
	second.Visit(l.link())
	second.AwaitPlaying("video")
	second.Await(`!$(".sharing")`)

	t.Log("the end of the stream reaches a tab")
	l.stream.Stop()
	first.Await(`$(".player").innerText.includes("has ended")`)
}
