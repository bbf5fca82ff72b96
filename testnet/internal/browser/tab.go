package browser

import (
	"github.com/chromedp/cdproto/cdp"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/page"
	"github.com/chromedp/cdproto/target"
	"github.com/chromedp/chromedp"
)

// Throttled are the flags with which Chromium slows a hidden tab, as it does for users.
var Throttled = []string{"disable-background-timer-throttling=false", "disable-backgrounding-occluded-windows=false", "disable-renderer-backgrounding=false"}

// Inject runs a script before the own scripts of every page that is loaded from now on.
func (p *Page) Inject(script string) {
	p.t.Helper()
	if _, err := chromedp.Call(p.ctx, page.AddScriptToEvaluateOnNewDocument, page.AddScriptToEvaluateOnNewDocumentParams{Source: script}); err != nil {
		p.t.Fatal(err)
	}
}

// IgnoreNetwork keeps the browser from copying each WebSocket message to the test. [Page.Follow] then fails.
func (p *Page) IgnoreNetwork() {
	p.t.Helper()
	if _, err := chromedp.Call(p.ctx, network.Disable, cdp.Empty{}); err != nil {
		p.t.Fatal(err)
	}
}

// Hide puts an empty tab in front.
func (p *Page) Hide() {
	p.t.Helper()
	if _, err := chromedp.Call(p.ctx, target.CreateTarget, target.CreateTargetParams{URL: "about:blank"}); err != nil {
		p.t.Fatal(err)
	}
	p.Await("document.hidden")
}
