package browser_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/vantage-p2p/vantage/geoindex"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
	"github.com/vantage-p2p/vantage/streams"
	"github.com/vantage-p2p/vantage/testnet/internal/browser"
)

// noteConnections lets a test reach the page's connections, and makes the camera small.
const noteConnections = `(window.connections = [], window.RTCPeerConnection = class extends RTCPeerConnection {
	constructor(config) { super(config); connections.push(this) }
}, $("video").srcObject.getVideoTracks()[0].applyConstraints({ width: 320, height: 180, frameRate: 10 }).then(() => true))`

func TestAnInvitedPhoneAnswersARequest(t *testing.T) {
	node := proc.Start(t)
	browser.NeedMap(t, node)
	viewer := proc.Start(t, "--join", node.Addr())
	var invitation, request, answer struct{ ID, URL, Title string }
	node.Command("invite", "--json").Line(&invitation)
	if !strings.HasPrefix(invitation.URL, "https://127.0.0.1:") {
		t.Fatalf("a node on loopback invites to %s", invitation.URL)
	}
	asking := viewer.Command("request", markup, "--near", harbour, "--radius", "2km", "--json")
	asking.Line(&request)
	proc.Eventually(t, "the request to stand", func() bool { return node.Command("requests", "--near", harbour, "--json").Succeed() != "" })

	phone := browser.StartOn(t, proc.Loopback, "ignore-certificate-errors")
	phone.Resize(390, 780, "light")
	phone.AllowPosition()
	phone.MoveTo(53.54512, 9.96634)
	phone.Visit(invitation.URL)
	phone.Await(`$("video")?.srcObject`)
	browser.Eval[bool](phone, noteConnections)
	phone.Click(".requests button")
	phone.Await(`$(".requests [aria-pressed=true]") && !$("b")`)
	phone.Screenshot("camera")
	phone.Click("#start")
	if asking.Line(&answer); answer.Title != markup {
		t.Errorf("the answer is called %q", answer.Title)
	}

	t.Log("the position follows the phone, blurred as the node would blur it")
	for _, at := range []streams.Place{{Lat: 53.54512, Lon: 9.96634}, {Lat: 53.55107, Lon: 9.97581}} {
		phone.MoveTo(at.Lat, at.Lon)
		want := geoindex.Blur(at, 200)
		proc.Eventually(t, fmt.Sprint("the stream to be at ", want), func() bool {
			found := viewer.Search("--near", harbour)
			return len(found) == 1 && math.Hypot(found[0].Lat-want.Lat, found[0].Lon-want.Lon) < 1e-6
		})
	}

	t.Log("the same stream goes on over a new connection, with the phone turned")
	output := viewer.HTTP + "/stream/" + answer.ID + ".ts"
	player := proc.FFmpeg(t, "-analyzeduration", "1M", "-i", output, "-an", "-vf", "showinfo", "-v", "info", "-f", "null", "-")
	awaitShape := func(wide bool) {
		t.Helper()
		proc.Eventually(t, fmt.Sprint("pictures that are wide: ", wide), func() bool {
			var w, h int
			log := player.Stderr()
			if player.Exited() {
				t.Fatal(log)
			}
			_, err := fmt.Sscanf(log[max(0, strings.LastIndex(log, " s:")):], " s:%dx%d", &w, &h)
			return err == nil && w > h == wide
		})
	}
	awaitShape(true)
	phone.Await(`$("#viewers")?.innerText.startsWith("1 viewer")`)
	phone.Screenshot("camera-live")
	browser.Eval[bool](phone, `(connections.at(-1).getStats = async () => new Map(), true)`) // the node is heard no more
	phone.Await(`connections.length > 1 && connections.at(-1).connectionState == "connected"`)
	browser.Eval[bool](phone, `$("video").srcObject.getVideoTracks()[0].applyConstraints({ width: 180, height: 320, frameRate: 10 }).then(() => true)`)
	awaitShape(false)

	phone.Await(`performance.getEntriesByType("resource").every((e) => e.name.startsWith(location.origin))`)
	phone.Click("#end")
	player.Succeed()
}
