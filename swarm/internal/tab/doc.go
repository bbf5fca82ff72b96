// Package tab makes browser tabs the peers of a mesh.
//
// A [Tab] is one tab's part in one stream, and a [Root] is the gateway's. Both
// are state machines around [mesh.Node], without sockets, goroutines or a clock,
// so the browser, the gateway and the simulator run the same code.
//
// docs/protocol/tabs.md has the messages.
package tab
