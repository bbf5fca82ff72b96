package browser

import (
	"encoding/json"
	"fmt"
	"testing"

	"github.com/vantage-p2p/vantage/internal/testenv"
	"github.com/vantage-p2p/vantage/internal/testenv/proc"
)

// marionette runs on Firefox's host. It opens a page, and then evaluates each line
// of its input there, by Firefox's own protocol of length-prefixed JSON on port 2828.
const marionette = `
const net = require("node:net"), readline = require("node:readline"), { setTimeout: sleep } = require("node:timers/promises");
(async () => {
	let socket;
	while (!socket) socket = await new Promise((done) => {
		const s = net.connect(2828, "127.0.0.1", () => done(s)).on("error", () => done(sleep(200)));
	});
	const chunks = socket.setEncoding("latin1")[Symbol.asyncIterator]();
	let text = "";
	const read = async () => {
		let colon;
		while ((colon = text.indexOf(":") + 1) == 0 || text.length < colon + parseInt(text)) text += (await chunks.next()).value;
		const end = colon + parseInt(text), message = JSON.parse(text.slice(colon, end));
		text = text.slice(end);
		return message;
	};
	const call = async (name, params) => {
		const message = JSON.stringify([0, 1, name, params]);
		socket.write(Buffer.byteLength(message) + ":" + message);
		const [, , error, result] = await read();
		return { error: error?.message, value: result?.value };
	};
	await read();
	await call("WebDriver:NewSession", {});
	await call("WebDriver:Navigate", { url: process.argv[1] });
	for await (const line of readline.createInterface({ input: process.stdin }))
		console.log(JSON.stringify(await call("WebDriver:ExecuteScript", { script: JSON.parse(line), args: [] })));
})();`

// Firefox is a page in headless Firefox.
type Firefox struct {
	t      testing.TB
	driver *proc.Process
}

// StartFirefox opens an address in Debian's firefox-esr. The host must be sealed
// off, since Firefox calls its makers.
func StartFirefox(t testing.TB, host proc.Host, url string) *Firefox {
	t.Helper()
	if host.Prefix == nil {
		t.Fatal("Firefox may run only on a host of the lab")
	}
	profile := t.TempDir()
	host.Exec(t, "env", "HOME="+profile, testenv.Program(t, "firefox-esr"), "--headless", "--marionette", "--profile", profile)
	return &Firefox{t, host.Exec(t, testenv.Program(t, "node"), "-e", marionette, url)}
}

// Number returns the value of a JavaScript expression, as [Eval] does.
func (f *Firefox) Number(expression string) float64 {
	f.t.Helper()
	if err := json.NewEncoder(f.driver.Stdin()).Encode(fmt.Sprintf("%s return Number(%s)", shorthands, expression)); err != nil {
		f.t.Fatal(err)
	}
	var result struct {
		Error string
		Value float64
	}
	if f.driver.Line(&result); result.Error != "" {
		f.t.Fatalf("%s: %s", expression, result.Error)
	}
	return result.Value
}

// Await waits until an expression is true.
func (f *Firefox) Await(expression string) {
	f.t.Helper()
	proc.Eventually(f.t, expression, func() bool { return f.Number("!!("+expression+")") == 1 })
}
