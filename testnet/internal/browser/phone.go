package browser

import (
	cdpbrowser "github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// AllowPosition answers yes, for every page, to the question for the device's position.
func (p *Page) AllowPosition() {
	p.t.Helper()
	allow := cdpbrowser.SetPermissionParams{Permission: &cdpbrowser.PermissionDescriptor{Name: "geolocation"}, Setting: cdpbrowser.PermissionSettingGranted}
	if _, err := chromedp.Call(p.ctx, cdpbrowser.SetPermission, allow); err != nil {
		p.t.Fatal(err)
	}
}

// MoveTo sets the device's position.
func (p *Page) MoveTo(lat, lon float64) {
	p.t.Helper()
	to := emulation.SetGeolocationOverrideParams{Latitude: &lat, Longitude: &lon, Accuracy: new(5.0)}
	if _, err := chromedp.Call(p.ctx, emulation.SetGeolocationOverride, to); err != nil {
		p.t.Fatal(err)
	}
}

// ExpectOutages lets requests fail from now on for want of a network.
func (p *Page) ExpectOutages() { p.outages.Store(true) }
