//go:build js

// Command wasm is what a tab's Worker runs: the mesh, the playback buffer and the
// MP4 writer. It sets the global functions openTab and openPieces, whose types are in
// internal/web/page/src/tab/wasm.d.ts.
package main

import (
	"runtime/debug"
	"syscall/js"

	"github.com/vantage-p2p/vantage/streams"
)

func main() {
	// The heap is a few megabytes, and a collection stops the one thread there is.
	debug.SetGCPercent(300)
	js.Global().Set("openTab", js.FuncOf(func(_ js.Value, args []js.Value) any {
		s, err := open(args[0].String(), args[1].String(), args[2].String(), args[3].Int(), args[4])
		if err != nil {
			return err.Error()
		}
		return s.methods()
	}))
	js.Global().Set("openPieces", js.FuncOf(func(_ js.Value, args []js.Value) any {
		id, _ := streams.ParseID(args[0].String()) // no stream verifies against the zero id
		return openPieces(id, args[1].String(), args[2].Bool(), args[3])
	}))
	select {}
}

var uint8Array = js.Global().Get("Uint8Array")

func toJS(b []byte) js.Value {
	array := uint8Array.New(len(b))
	js.CopyBytesToJS(array, b)
	return array
}

func fromJS(array js.Value) []byte {
	b := make([]byte, array.Length())
	js.CopyBytesToGo(b, array)
	return b
}
