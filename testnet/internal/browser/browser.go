// Package browser drives headless Chromium, to test the page against real nodes.
package browser

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// Page is a browser's one tab. An error in its console fails the test.
type Page struct {
	t   testing.TB
	ctx context.Context
	cmd *exec.Cmd
	// outages says that requests may fail for want of a network.
	outages atomic.Bool
}

// Start runs a browser with a fake camera, which can reach only loopback. It is
// the chromium on the PATH, unless VANTAGE_CHROMIUM names another.
func Start(t testing.TB) *Page {
	t.Helper()
	return StartOn(t, proc.Loopback)
}

// StartOn is [Start] on any host. Each flag is "name" or "name=value", and
// "name=false" takes a default flag away.
func StartOn(t testing.TB, host proc.Host, flags ...string) *Page {
	t.Helper()
	p := &Page{t: t}
	more := []chromedp.ExecAllocatorOption{chromedp.ModifyCmdFunc(func(cmd *exec.Cmd) {
		if p.cmd = cmd; host.Prefix != nil {
			cmd.Path, cmd.Args = testenv.Program(t, host.Prefix[0]), slices.Concat(host.Prefix, cmd.Args)
		}
		ownGroup(cmd)
	})}
	if host.Prefix != nil { // it is sealed off
		more = append(more, chromedp.Flag("host-resolver-rules", false), chromedp.Flag("allow-loopback-in-peer-connection", false))
	}
	for _, flag := range flags {
		if name, value, ok := strings.Cut(flag, "="); ok && value != "false" {
			more = append(more, chromedp.Flag(name, value))
		} else {
			more = append(more, chromedp.Flag(name, !ok))
		}
	}
	// chromedp's defaults turn background networking off, and the sandbox for root alone.
	allocator, stopBrowser := chromedp.NewExecAllocator(context.Background(), slices.Concat(chromedp.DefaultExecAllocatorOptions[:], []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(testenv.Program(t, cmp.Or(os.Getenv("VANTAGE_CHROMIUM"), "chromium"))),
		chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-features", "Translate,MediaRouter,WebRtcHideLocalIpsWithMdns"),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("allow-loopback-in-peer-connection", true),
		chromedp.Flag("use-fake-device-for-media-stream", true),
		chromedp.Flag("use-fake-ui-for-media-stream", true),
	}, more)...)
	ctx, closeTab := chromedp.NewContext(allocator)
	p.ctx = ctx

	listening, stopListening := context.WithCancel(ctx)
	var listener sync.WaitGroup
	t.Cleanup(func() {
		stopListening()
		listener.Wait()
		closeTab()
		stopBrowser()
	})
	if err := chromedp.Do(ctx); err != nil {
		t.Fatalf("start Chromium: %v", err)
	}
	messages := chromedp.Console(listening)
	listener.Go(func() {
		for m, err := range messages {
			if err == nil && p.outages.Load() && strings.Contains(fmt.Sprint(m), "net::ERR_") {
				continue
			}
			// The page asks whether typed words are a place, and "no" is a 400.
			if err == nil && (m.Type == chromedp.ConsoleError || m.IsException()) && !strings.Contains(m.URL, "/api/v1/place?") {
				t.Errorf("in the browser's console: %v (%s)", m, m.URL)
			}
		}
	})
	p.Resize(1280, 800, "light")
	return p
}

// NeedMap says that the test needs a node that was built with the map page.
func NeedMap(t testing.TB, node *proc.Node) {
	t.Helper()
	response, err := http.Get(node.HTTP + "/assets/page.js")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		testenv.Missing(t, "the bundled page; `make page` builds it")
	}
}

var staleElement = regexp.MustCompile(`node with given id|detached from document|Could not compute`)

func run[T any](p *Page, what string, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, proc.Patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	// The page may draw an element anew between its being found and its being used.
	for err != nil && ctx.Err() == nil && staleElement.MatchString(err.Error()) {
		result, err = chromedp.Run(ctx, action)
	}
	if err != nil {
		p.fail("%s: %v", what, err)
	}
	return result
}

func (p *Page) fail(format string, args ...any) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, 10*time.Second)
	defer cancel()
	text, _ := chromedp.Run(ctx, chromedp.Evaluate[string]("document.body.innerText"))
	p.t.Fatalf("%s\nThe page says:\n%s", fmt.Sprintf(format, args...), text)
}

// Open loads a path from a node, with its token.
func (p *Page) Open(node *proc.Node, path string) {
	p.t.Helper()
	run(p, "open "+path, chromedp.Navigate(node.HTTP+path+"?token="+node.Token()))
}

// Visit loads any address.
func (p *Page) Visit(url string) {
	p.t.Helper()
	run(p, "open "+url, chromedp.Navigate(url))
}

// Resize sets the size of the window, and its colour scheme: light or dark.
func (p *Page) Resize(width, height int64, scheme string) {
	p.t.Helper()
	run(p, "resize", chromedp.EmulateViewport(width, height))
	media := emulation.SetEmulatedMediaParams{Features: []*emulation.MediaFeature{
		{Name: "prefers-color-scheme", Value: scheme},
		{Name: "prefers-reduced-motion", Value: "reduce"}, // or a quick drag would glide further than a slow one
	}}
	if _, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, media); err != nil {
		p.t.Fatal(err)
	}
}

// Click waits for an element, and clicks it with the mouse.
func (p *Page) Click(selector string) {
	p.t.Helper()
	run(p, "click "+selector, chromedp.Click(chromedp.CSS(selector)))
}

// Follow clicks something that leads to another page, and waits for that.
func (p *Page) Follow(selector string) {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, proc.Patience)
	defer cancel()
	if _, err := chromedp.RunResponse(ctx, chromedp.Click(chromedp.CSS(selector))); err != nil {
		p.fail("follow %s: %v", selector, err)
	}
}

// Type waits for an element, gives it the focus, and presses keys.
func (p *Page) Type(selector, keys string) {
	p.t.Helper()
	run(p, "type into "+selector, chromedp.SendKeys(chromedp.CSS(selector), keys))
}

// Drag moves the mouse with its button held.
func (p *Page) Drag(fromX, fromY, toX, toY float64) {
	p.t.Helper()
	run(p, "drag", chromedp.DragAndDropXY(fromX, fromY, toX, toY))
}

// shorthands are in scope in every expression.
const shorthands = `const $ = (s) => document.querySelector(s), $$ = (s) => [...document.querySelectorAll(s)];`

// Eval returns the value of a JavaScript expression, once it has settled. In it,
// $ finds an element by selector, and $$ all of them.
func Eval[T any](p *Page, expression string) T {
	p.t.Helper()
	return run(p, expression, chromedp.Evaluate[T]("(async () => {"+shorthands+" return ("+expression+") })()", chromedp.EvalAwaitPromise))
}

// Await waits until an expression is true.
func (p *Page) Await(expression string) {
	p.t.Helper()
	ticker := time.NewTicker(50 * time.Millisecond)
	defer ticker.Stop()
	for deadline := time.Now().Add(proc.Patience); !Eval[bool](p, "!!("+expression+")"); <-ticker.C {
		if time.Now().After(deadline) {
			p.fail("gave up waiting for %s", expression)
		}
	}
}

// AwaitPlaying waits until a video element has shown another second of pictures.
func (p *Page) AwaitPlaying(selector string) {
	p.t.Helper()
	video := fmt.Sprintf("$(%q)", selector)
	p.Await(video + "?.currentTime > 0")
	start := Eval[float64](p, video+"?.currentTime ?? 0") // the page may replace the element
	p.Await(fmt.Sprintf("%[1]s?.currentTime > %[2]v + 1 && %[1]s.getVideoPlaybackQuality().totalVideoFrames > 3", video, start))
}

// Screenshot saves a PNG file, if VANTAGE_SCREENSHOTS names a folder for them.
func (p *Page) Screenshot(name string) {
	p.t.Helper()
	if dir := os.Getenv("VANTAGE_SCREENSHOTS"); dir != "" {
		if err := os.WriteFile(filepath.Join(dir, name+".png"), run(p, "screenshot", chromedp.CaptureScreenshot()), 0o644); err != nil {
			p.t.Fatal(err)
		}
	}
}
